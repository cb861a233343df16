"""Reading the tables that molrx writes."""

from pathlib import Path
from typing import IO

import pandas as pd

from molrx.files.output import original_text

# These stay text even when they look like numbers or are empty. A seed can have 39 digits.
_TEXT: tuple[str, ...] = (
    "scenario",
    "detector",
    "tail",
    "options",
    "label",
    "mismatch",
    "likelihood",
    "caveat",
    "seed",
)
_TEXT += ("method", "status", "estimate", "arrivals")


def read_frame(source: str | Path | IO[str]) -> pd.DataFrame:
    """A table with its text as the user wrote it. An empty number is NaN."""
    frame = pd.read_csv(source, dtype=str, keep_default_na=False)
    for column in frame:
        try:
            if column not in _TEXT:
                frame[column] = frame[column].replace("", "nan").astype(float)
                continue
        except ValueError:
            pass
        frame[column] = frame[column].map(original_text).astype(str)
    return frame
