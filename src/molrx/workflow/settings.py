"""Settings files. One holds all that a rule's job may know of the config, and digests of its code.

A job reads no config. So if its settings file and its other inputs are unchanged, so is its result.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

from molrx._util.syntax import behaviour_digest, digest
from molrx.paper.catalogue import FIGURES
from molrx.scenario.settings import Scenario
from molrx.stages.registry import EVERY_TABLE, TABLES
from molrx.store.code import DETECTOR_MODULES, Code, CodeReader, version
from molrx.workflow.study import SCRIPTS

# Fields of a `Scenario`. A job that is not given a field does not rerun when that field is edited.
_FIGURE = {"tables", "figure", "x_axis", "y_axis", "title", "untitled"}
_FIGURE |= {"figure_width_in", "math_labels", "y_range"}
_FIGURE |= {"files_read", "file_doubts"}  # which, like the figure's fields, change no table
_SINR = {"sinr_orders", "sinr_window"}
_THEORY = {"theory_arrivals", "matd_theory"}
_DESIGN = {"target_ber", "design_limit"}
_STOPPING = {"max_bits", "min_errors", "shard_bits", "ber_floor", "estimator"}
_RECEIVERS = {"receivers", "labels", "matd_threshold"}
_POINTS = {"log10_molecules", "in_molecules", "per_bit", "snr_db", "noise", "noise_per_s"}
_POINTS |= {"arrivals", "swept_arrivals", "seed", "seeds", "defaulted"}
# A table of the link alone, such as the limit, needs none of these.
_UNUSED_BY_LINK = _FIGURE | _SINR | _THEORY | _DESIGN | _STOPPING | _RECEIVERS | {"warn_tail"}
_UNUSED_BY_TAPS = _UNUSED_BY_LINK | _POINTS
_UNUSED_BY_BER = _FIGURE | _SINR | _THEORY | _DESIGN | {"warn_tail"}


class Needs(NamedTuple):
    """What the jobs of one rule depend on."""

    script: str  # in workflow/scripts
    modules: Sequence[str]  # of molrx, with all that they import
    kinds: Sequence[str] = ()  # of stored work
    ignored: set[str] | frozenset[str] = frozenset()  # a field that is not listed here is given


_OF_SHARDS = ["stages.shard_files"]
_NEEDS = {
    "channel": Needs("channel", ["stages.channel"], [], _UNUSED_BY_TAPS),
    "pulse": Needs("pulse", ["stages.pulse"], [], _UNUSED_BY_TAPS),
    "sinr": Needs("sinr", ["stages.sinr"], [], _UNUSED_BY_LINK - _SINR),
    "theory": Needs(
        "theory", ["stages.theory"], ["theory"], (_UNUSED_BY_BER - _THEORY) | _STOPPING
    ),
    "thresholds": Needs(
        "thresholds", _OF_SHARDS, ["thresholds"], _UNUSED_BY_BER | _STOPPING | {"labels"}
    ),
    "simulate": Needs(
        "simulate", _OF_SHARDS, ["simulate"], _UNUSED_BY_BER | {"labels", "estimator"}
    ),
    "split_ber": Needs(
        "split_ber", [*_OF_SHARDS, "compute.splits"], ["splitting"], _UNUSED_BY_BER | {"labels"}
    ),
    "tally": Needs("tally", _OF_SHARDS, [], _UNUSED_BY_TAPS),
    "merge": Needs("merge", [*_OF_SHARDS, "stages.ber"], [], _UNUSED_BY_BER),
    "limit": Needs("limit", ["stages.limit"], ["limit"], _UNUSED_BY_LINK),
    "rate_bounds": Needs(
        "rate_bounds", ["stages.information"], ["rate_bounds"], _UNUSED_BY_LINK - {"max_bits"}
    ),
    "design": Needs("design", ["stages.design"], ["design"], _FIGURE | _SINR | _THEORY),
    "scenario_figure": Needs("scenario_figure", ["plots.scenario"]),
    "claims": Needs("claims", ["paper.claims"]),
    "provenance": Needs("provenance", [stage.module for stage in TABLES.values()]),
}
RULE_OF_TABLE = {"ber": "merge", "information": "rate_bounds"}  # other rules have the table's name
# The tables that were added to the registry with no rule of their own. They share one script.
OTHER_TABLES = [table for table in EVERY_TABLE if RULE_OF_TABLE.get(table, table) not in _NEEDS]


def needs_of(name: str) -> Needs:
    """`name` is that of a settings file: a rule's, or a numbered figure's."""
    if name in FIGURES:
        return Needs("paper_figure", [f"plots.{FIGURES[name].module}"])
    if name in OTHER_TABLES:
        return Needs("other_table", [TABLES[name].module], TABLES[name].kinds)
    return _NEEDS[name]


def code_of(name: str, scenarios: Sequence[Scenario], reader: CodeReader) -> dict[str, Code]:
    """The code behind a job: its script, molrx's modules, its stored work and its detectors."""
    needs = needs_of(name)
    script = (SCRIPTS / f"{needs.script}.py").read_text("utf-8")
    codes = {"script": Code(behaviour_digest(script), {})}
    if needs.script in ("scenario_figure", "paper_figure", "claims"):
        return codes | {"molrx": reader.of_modules(*needs.modules)}
    [scenario] = scenarios
    codes["molrx"] = reader.of_modules(*needs.modules, without=DETECTOR_MODULES)
    codes |= reader.of_work(scenario, needs.kinds)
    if "receivers" not in needs.ignored:
        codes |= reader.of_receivers(scenario.receivers)
    if name == "provenance":  # a job's conda environment has neither of these installed
        codes["workflow"] = Code("", {each: version(each) for each in ("molrx", "snakemake")})
    return codes


@dataclass(frozen=True)
class Settings:
    """The content of a settings file, which also says when it was `written`."""

    name: str
    code: dict[str, Code]
    given: dict[str, dict[str, Any]]  # for each scenario, the fields that the job gets

    @classmethod
    def of(cls, name: str, scenarios: Sequence[Scenario], reader: CodeReader) -> "Settings":
        ignored = needs_of(name).ignored
        given = {}
        for scenario in scenarios:
            values = json.loads(scenario.to_json())
            given[scenario.name] = {key: values[key] for key in values if key not in ignored}
        return cls(name, code_of(name, scenarios, reader), given)

    @classmethod
    def from_text(cls, text: str) -> tuple["Settings", str]:
        """The settings in a file's text, and the time at which it was written."""
        record = json.loads(text)
        code = {part: Code(**each) for part, each in record["code"].items()}
        return cls(record["name"], code, record["scenarios"]), record["written"]

    def to_text(self, written: str) -> str:
        code = {part: each._asdict() for part, each in self.code.items()}
        record = {"name": self.name, "written": written, "scenarios": self.given, "code": code}
        return json.dumps(record, indent=1) + "\n"

    @cached_property
    def digest(self) -> str:
        return digest(json.dumps([self.name, self.code, self.given], sort_keys=True))

    def scenarios(self) -> dict[str, Scenario]:
        """The scenarios. A field that the job was not given raises an error when it is used."""
        found = {}
        for name, values in self.given.items():
            missing = [field.name for field in fields(Scenario) if field.name not in values]
            scenario = Scenario.from_json(json.dumps({key: [] for key in missing} | values))
            not_given: dict[str, Any] = {key: _NotGiven(key) for key in missing}
            found[name] = replace(scenario, **not_given)
        return found


class _NotGiven:
    """Stands for a field that `Needs.ignored` lists. No default must silently take its place."""

    def __init__(self, field: str) -> None:
        self.field = field

    def __bool__(self, *other: object) -> Any:
        raise RuntimeError(f"this job is not given `{self.field}`. See molrx/workflow/settings.py")

    __iter__ = __len__ = __eq__ = __format__ = __str__ = __bool__
