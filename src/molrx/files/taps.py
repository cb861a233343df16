"""Reading a channel's taps from a table."""

import re
from pathlib import Path

import numpy as np

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.errors import InputError
from molrx.files.sheets import Sheet, read_sheet

_INDEX = "index|sample|k"
_TIME = r"(t|time)(_\w+| ?[\[(].*[\])])?"


def read_taps(path: str | Path, sheet: str | int | None = None) -> Floats:
    """Read a channel's taps from a table. docs/file-formats.md has the details.

    Args:
        path: A text, .xlsx, .mat or .npy file. The taps are the column named h, tap or taps, the
            only column, or the second of two whose first is an index or a time.
        sheet: The workbook's sheet or the MATLAB variable, by name or position from 1.

    Returns:
        The chance that a molecule is counted in each sample, shape (L·N,).
    """
    table = read_sheet(checks.path("path", path), 1, sheet)
    column, axis = _find_columns(table)
    taps = table.numbers(column)
    if len(taps) > limits.TAPS:
        raise InputError(f"{path}: more than the limit of {limits.TAPS:,} taps. Shorten it.")
    if axis is not None:
        _check_axis(table, axis)
    if (outside := np.flatnonzero((taps < 0) | (taps > 1))).size:
        raise table.error(
            outside[0],
            f"the tap {taps[outside[0]]:g} is not a probability. Taps lie between 0 and 1: "
            "subtract any baseline and divide counts by the number of molecules released.",
        )
    if not taps.any():
        raise InputError(f"{path}: every tap is zero. Check the column and its decimals.")
    if np.count_nonzero(taps[:-1]) > 2 and np.isclose(taps[-1], taps[:-1].sum(), 1e-3, 0):
        raise table.error(
            -1,
            "the last value is the sum of those above it. Delete it if it is a total; "
            "if it is a tap, add a tap of 0 after it.",
        )
    return taps


def _find_columns(table: Sheet) -> tuple[int, int | None]:
    """The column of taps, and that of their index or time if there is one."""
    filled = table.filled() or [0]
    named = table.find("h")
    if named is None:
        named = table.find("taps?")
        if len(filled) == 2 and named == filled[0] and _counts_up(table.numbers(named)):
            named = None  # as in "tap,value", where the tap is the index
    if named is not None:
        axis = table.find("n")
        for pattern in (_INDEX, _TIME):
            axis = table.find(pattern) if axis is None else axis
        if axis is None and len(filled) == 2 and named == filled[1] and not table.names[filled[0]]:
            axis = filled[0]
        return named, axis
    if re.fullmatch(f"n|{_INDEX}|{_TIME}", table.names[filled[-1]], re.I):
        raise InputError(
            f"{table.path}: no column of taps among {table.describe_columns()}. Add one named h."
        )
    if len(filled) == 1:
        return filled[0], None
    if len(table.lines) == 1:
        raise table.error(0, "a single row of several numbers. Put one tap on each line.")
    if len(filled) == 2:
        return filled[1], filled[0]
    raise InputError(
        f"{table.path}: cannot tell which column holds the taps ({table.describe_columns()}). "
        "Name it h in a header line. Save an array of shape (L, N) flattened."
    )


def _counts_up(values: Floats) -> bool:
    return len(values) > 2 and bool((np.diff(values) == 1).all())


def _check_axis(table: Sheet, column: int) -> None:
    """Refuse an index or a time that restarts or skips."""
    axis = table.numbers(column)
    name = table.names[column] or "the first column"
    steps = np.diff(axis)
    if (back := np.flatnonzero(steps <= 0)).size:
        row = back[0] + 1
        raise table.error(
            row,
            f"{name} goes from {axis[row - 1]:g} to {axis[row]:g}, but an index or a time must "
            "increase. Keep the rows of one channel, in order, and name the column of taps h.",
        )
    is_index = column == table.find("n")
    if is_index and axis[0] not in (0, 1):
        raise table.error(0, f"{name} starts at {axis[0]:g}. Add the taps before it, 0 if need be.")
    if not steps.size:
        return
    # Times are often rounded, so only a step that is off by a good part of itself counts.
    step = 1.0 if is_index else np.sort(steps)[(len(steps) - 1) // 2]
    if (gaps := np.flatnonzero(np.abs(steps - step) > 0.4 * step)).size:
        row = gaps[0] + 1
        raise table.error(
            row,
            f"{name} jumps from {axis[row - 1]:g} to {axis[row]:g}, where the step is {step:g}. "
            "Give one tap for every sample, evenly spaced.",
        )
