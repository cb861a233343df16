"""Reading a measured trace: a column of times and a column of sensor values."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from molrx import checks
from molrx.arrays import Floats
from molrx.errors import InputError
from molrx.files.cells import quote
from molrx.files.tables import Sheet, read_sheet

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_SPELLINGS = {
    "ns": "ns|nsec|nanos|nanoseconds?",
    "us": "[uµμ]s|[uµμ]sec|micros|microseconds?",
    "ms": "ms|msecs?|millis|millisecs?|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
}
_ANY_UNIT = "|".join(_SPELLINGS.values())
_TIME = (
    rf"(elapsed[ _]?)?(t|time|timestamp|elapsed|zeit)([ _/]*(in )?({_ANY_UNIT}))?|seconds|millis"
)
_VALUE = "values?|signal|reading"


class Trace(NamedTuple):
    time: Floats  # seconds, never decreasing
    value: Floats


def read_trace(
    path: str | Path,
    *,
    time_column: str | int | None = None,
    value_column: str | int | None = None,
    time_unit: str | None = None,
) -> Trace:
    """Read a recording from a table.

    Args:
        path: A text file, as docs/file-formats.md describes.
        time_column: A name, or a position from 1. It is needed only if the header leaves a doubt.
        value_column: Likewise, for the readings.
        time_unit: ns, us, ms, s, min or h. The default is the header's, and then seconds.

    Returns:
        `time` in seconds and `value`, two flat arrays.
    """
    table = read_sheet(checks.path("path", path), min_columns=2)
    times, values = _find_columns(table, time_column, value_column)
    time, value = table.numbers(times), table.numbers(values)
    if (back := np.flatnonzero(np.diff(time) < 0)).size:
        row = back[0] + 1
        raise table.error(
            row,
            f"the time goes back from {time[row - 1]:.12g} to {time[row]:.12g}. Keep one "
            "recording in order of time, or name the right column with --time-column.",
        )
    return Trace(time * _SECONDS[_time_unit(table, times, time_unit)], value)


def _find_columns(table: Sheet, time: str | int | None, value: str | int | None) -> tuple[int, int]:
    filled = table.filled()
    if len(table.columns) < 2:
        raise table.error(0, "only one column. A trace needs a time and a value on each line.")
    times = table.find(_TIME) if time is None else _chosen(table, time)
    values = table.find(_VALUE) if value is None else _chosen(table, value)
    others = [column for column in filled if column not in (times, values)]
    if times is None and len(others) == 1 + (values is None):
        times = others.pop(0)
    if values is None and len(others) == 1:
        values = others[0]
    if times is None or values is None or times == values:
        raise InputError(
            f"{table.path}: cannot find one column of times and one of values among "
            f"{table.describe_columns()}. Both must hold plain numbers (line {table.lines[0]} on); "
            "choose them with --time-column and --value-column."
        )
    return times, values


def _chosen(table: Sheet, choice: str | int) -> int:
    name = str(choice).strip()
    column = table.find(re.escape(name))
    if column is not None:
        return column
    if name.isdecimal() and 1 <= float(name) <= len(table.columns):
        return int(name) - 1
    raise InputError(
        f"{table.path}: no column {quote(name)} among {table.describe_columns()}. "
        f"Give a name, or a position from 1 to {len(table.columns)}."
    )


def _time_unit(table: Sheet, column: int, asked: str | None) -> str:
    name = table.names[column]
    written = _unit_in(name)
    if asked is not None:
        unit = _unit_in(checks.instance("time_unit", asked, str))
        if unit is None:
            raise InputError(f"unknown time unit {quote(asked)}. Use {', '.join(_SECONDS)}.")
        if written not in (None, unit):
            raise InputError(
                f"{table.path}: the column {quote(name)} is in {written}, but --time-unit says "
                f"{unit}. Drop the option or correct the header."
            )
        return unit
    if written:
        return written
    # A unit that is unknown, or that stands in a title, is too uncertain to apply or to ignore.
    hint = re.search(rf"\btime[ _/(\[]+(in )?(?!s\b|sec)({_ANY_UNIT})\b", table.title, re.I)
    if doubt := hint or re.search(r"[\[(].+[\])]|\b(days?|ticks?|samples?|index)\b", name, re.I):
        raise InputError(
            f"{table.path}: {quote(doubt[0])} suggests that times are not in seconds. "
            f"State their unit with --time-unit ({', '.join(_SECONDS)})."
        )
    return "s"


def _unit_in(name: str) -> str | None:
    for unit, spellings in _SPELLINGS.items():
        if re.search(rf"(^|^time|^timestamp|[\W_])({spellings})\W*$", name, re.I):
            return None if name.lower() == "times" else unit
    return None
