"""The tables that a scenario can make. A new one needs its module and an entry here."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

_SWEEP = ("log10_molecules", "receivers")


class Stage(NamedTuple):
    """`function` of `module` makes the table from a scenario. With `kept` work, it also takes a
    `Compute`, through which it gets the result of each cell."""

    module: str
    function: str
    requires: tuple[str, ...] = ()  # config keys
    command: str = ""  # of `molrx`, if one prints the table with no options of its own
    summary: str = ""
    kept: tuple[tuple[str, str], ...] = ()  # each kind of work that is kept, and its module
    usual: bool = True  # made unasked, or else once the key `asked_by` is given
    asked_by: str = ""
    at_rest: bool = False  # whether it holds only for a link that does not wander

    @property
    def make(self) -> Callable[..., Any]:
        return getattr(import_module(f"molrx.{self.module}"), self.function)


TABLES = {
    "channel": Stage("stages.channel", "channel_table", (), "channel", "the channel taps"),
    "sinr": Stage(
        "stages.sinr",
        "sinr_table",
        _SWEEP,
        "sinr",
        "the SINR of FSTD at each listed order",
        at_rest=True,
    ),
    "theory": Stage(
        "stages.theory",
        "theory_table",
        _SWEEP,
        "theory",
        "the BER of threshold detectors by analysis",
        kept=(("theory", "stages.theory"),),
        at_rest=True,
    ),
    "ber": Stage(
        "stages.merge",
        "simulated_table",
        _SWEEP,
        "simulate",
        "the BER of every receiver by simulation, with 95 percent intervals",
        kept=(("thresholds", "stages.thresholds"), ("simulate", "stages.simulate")),
    ),
    "limit": Stage(
        "stages.limit",
        "limit_table",
        ("log10_molecules",),
        "limit",
        "a lower bound on the BER of any receiver with the same N, with 95 percent intervals",
        kept=(("limit", "stages.limit"),),
        usual=False,
        at_rest=True,
    ),
    "design": Stage(
        "stages.design",
        "design_table",
        ("target_ber",),
        kept=(("design", "stages.requirement"),),
        usual=False,
        asked_by="target_ber",
    ),
}

# With the one that only the paper's figures ask for.
EVERY_TABLE = TABLES | {"pulse": Stage("stages.pulse", "pulse_table")}

# The module that does each kind of kept work. All but "simulate" have `CELLS`.
WORK = {kind: module for stage in TABLES.values() for kind, module in stage.kept}
