"""Reading the tables that molrx writes."""

import contextlib
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from molrx.files.output import original_text

# These stay text even when they look like numbers or are empty. A seed can have 39 digits.
_TEXT = {"scenario", "detector", "tail", "options", "label", "mismatch", "likelihood", "caveat"}
_TEXT |= {"seed", "method", "status", "estimate", "arrivals", "code", "thresholds", "solve_for"}
_TEXT |= {"other_readings", "cause", "transmitter"}


def read_frame(source: str | Path | IO[str]) -> pd.DataFrame:
    """A table with its text as the user wrote it. An empty number is NaN.

    A column becomes floats if all its cells are numbers or empty, and it is not one of `_TEXT`.
    """
    frame = pd.read_csv(source, dtype=str, keep_default_na=False)
    columns: dict[str, Any] = {}
    for name, cells in zip(frame, frame.to_numpy(object).T, strict=True):
        with contextlib.suppress(ValueError):
            if name not in _TEXT:
                columns[name] = np.array([float(cell or "nan") for cell in cells])
                continue
        columns[name] = pd.Series(map(original_text, cells), dtype=str)
    return pd.DataFrame(columns)


def simulated(frame: pd.DataFrame) -> pd.DataFrame:
    """Any table without the rows that a `ber_floor` skipped."""
    return frame[frame["estimate"] != "skipped"] if "estimate" in frame else frame
