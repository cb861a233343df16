"""The tables that a scenario can make. A new one needs its module and an entry here."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

_SWEEP = ("log10_molecules", "receivers")


class Stage(NamedTuple):
    """`module` has `NEEDS`, the fields of a scenario that it reads, and `function`, which makes the
    table from a scenario and its taps. With `kept` work, it takes a third argument: see `Cells`."""

    module: str
    function: str
    requires: tuple[str, ...] = ()  # config keys
    command: str = ""  # of `molrx`, if one prints the table with no options of its own
    summary: str = ""
    kept: tuple[tuple[str, str], ...] = ()  # each kind of work that is kept, and its module
    usual: bool = True  # made unasked; otherwise once the first of `requires` is given, if any

    @property
    def make(self) -> Callable[..., Any]:
        return getattr(import_module(f"molrx.{self.module}"), self.function)

    @property
    def needs(self) -> tuple[str, ...]:
        return import_module(f"molrx.{self.module}").NEEDS


TABLES = {
    "channel": Stage("stages.channel", "channel_table", (), "channel", "the channel taps"),
    "sinr": Stage(
        "stages.sinr", "sinr_table", _SWEEP, "sinr", "the SINR of FSTD at each listed order"
    ),
    "theory": Stage(
        "stages.theory",
        "theory_table",
        _SWEEP,
        "theory",
        "the BER of threshold detectors by analysis",
        kept=(("theory", "stages.theory"),),
    ),
    "ber": Stage(
        "stages.merge",
        "simulated_table",
        _SWEEP,
        "simulate",
        "the BER of every receiver by simulation, with 95 percent intervals",
        kept=(("thresholds", "stages.thresholds"), ("simulate", "stages.simulate")),
    ),
    "design": Stage(
        "stages.design",
        "design_table",
        ("target_ber",),
        kept=(("design", "stages.requirement"),),
        usual=False,
    ),
}

# With the one that only the paper's figures ask for.
EVERY_TABLE = TABLES | {"pulse": Stage("stages.pulse", "pulse_table")}

# The module that does each kind of kept work. All but "simulate" have `CELLS`.
WORK = {kind: module for stage in TABLES.values() for kind, module in stage.kept}
