"""Reading the arrival times that a particle simulator wrote."""

import re
from pathlib import Path

import numpy as np

from molrx._util.arrays import Floats
from molrx.errors import InputError
from molrx.files.sheets import Sheet, read_sheet

_TIME = r"((arrival|hit|hitting|absorption)[ _]?)?(t|times?)([ _](s|ms|us|µs|ns|min))?|arrivals?"
_SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
}
_LEAST = 10


def read_hits(path: Path, sheet: str | None = None) -> Floats:
    """The times in seconds, sorted. A molecule with none, or an infinite one, never arrived."""
    table = read_sheet(path, 1, sheet)
    column = _column_of_times(table)
    cells = table.columns[column]
    cells[:] = [
        "" if re.fullmatch(r"\+?inf(inity)?", cell.strip(), re.I) else cell for cell in cells
    ]
    times = table.with_gaps(column) * _unit(table, column)
    if len(early := np.flatnonzero(times <= 0)):
        raise table.error(
            early[0],
            f"a hit at {times[early[0]]:g} s is not after the release. Count time from the "
            "release, and leave out the molecules that never arrived.",
        )
    times = times[np.isfinite(times)]
    if len(times) < _LEAST:
        raise InputError(f"{path} holds {len(times)} hits. Release more molecules.")
    if np.ptp(steps := np.diff(times)) <= 1e-3 * steps.max():
        raise InputError(
            f"{path}: the times are evenly spaced, so they are a clock and no hits. Give one time "
            "for each molecule, or give counts over the number released as `taps_file`."
        )
    return np.sort(times)


def _column_of_times(table: Sheet) -> int:
    if table.matching(r"counts?|n_?hits|absorbed|molecules"):
        raise InputError(
            f"{table.path} seems to hold counts ({table.describe_columns()}). Give one time for "
            "each molecule, or give counts over the number released as `taps_file`."
        )
    named, filled = table.find(_TIME), table.filled()
    if named is None and len(filled) != 1:
        raise InputError(
            f"{table.path}: cannot tell which column holds the times of the hits "
            f"({table.describe_columns()}). Name it time in a header line."
        )
    return filled[0] if named is None else named


def _unit(table: Sheet, column: int) -> float:
    """The seconds in the unit that the column's name gives."""
    name = table.names[column].lower().replace("μ", "µ")
    if bracketed := re.search(r"[\[(]\s*(.*?)\s*[\])]", name):
        if bracketed[1] not in _SECONDS:
            raise InputError(f"{table.path}: the unit {bracketed[1]!r} is not known. Give seconds.")
        return _SECONDS[bracketed[1]]
    return _SECONDS.get(re.split(r"[ _/]", name)[-1], 1.0)
