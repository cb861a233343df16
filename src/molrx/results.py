"""Result tables, read back for figures and claims."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from molrx.files.output import original_text
from molrx.scenario import Scenario

_TEXT: tuple[str, ...] = (
    "scenario",
    "detector",
    "tail",
    "options",
    "label",
    "mismatch",
    "method",
    "status",
)
_TEXT += ("estimate", "arrivals", "likelihood", "caveat", "seed")
_TEXT += ("statement", "verdict", "evidence", "parameters")

# The tail that the paper's version of each windowed detector has.
_PAPER_TAILS = {"banded_mlsd": "ignore", "mlda": "mean", "mmse": "mean"}


def read_table(path: str | Path) -> pd.DataFrame:
    """A table with its text as the user wrote it. An empty number is NaN."""
    frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    for column in frame:
        if column in _TEXT:
            frame[column] = frame[column].map(original_text).astype(str)
        else:
            frame[column] = frame[column].replace("", "nan").astype(float)
    return frame


def select(frame: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows with these values. A list means any of its values."""
    for column, value in wanted.items():
        frame = frame[frame[column].isin(value if isinstance(value, list) else [value])]
    return frame


def is_ours(detector: str, tail: str = "", uncertainty: float = 0.0, likelihood: str = "") -> bool:
    """Whether a receiver goes beyond the paper."""
    changed = tail == "covariance" or uncertainty > 0 or likelihood == "poisson"
    return bool(detector == "matched" or changed)


def as_in_paper(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of the paper's own receivers, at orders 0 to 3."""
    kept = frame["order"] <= 3
    if "detector" in frame:
        kept &= frame["detector"].isin(["fstd", "matd", "ftd", "atd", *_PAPER_TAILS])
        kept &= frame["options"] == ""
    if "tail" in frame:
        kept &= frame["tail"] == frame["detector"].map(lambda name: _PAPER_TAILS.get(name, ""))
        kept &= frame["uncertainty"].isna()
    if "likelihood" in frame:
        kept &= frame["likelihood"] != "poisson"
    return frame[kept]


class Results:
    """Tables by scenario and name, from paths that end in <scenario>/<table>.csv."""

    def __init__(self, settings: str, paths: Iterable[str]) -> None:
        texts = json.loads(settings)
        self.scenarios = {name: Scenario.from_json(text) for name, text in texts.items()}
        self._tables = {(p.parent.name, p.stem): read_table(p) for p in map(Path, paths)}

    def table(self, scenario: str, table: str) -> pd.DataFrame:
        return self._tables[scenario, table]

    def paper(self, scenario: str, table: str) -> pd.DataFrame:
        return as_in_paper(self.table(scenario, table))

    def value(self, scenario: str, key: str) -> float:
        """A setting that the scenario does not sweep."""
        return self.scenarios[scenario].geometry[key][0]
