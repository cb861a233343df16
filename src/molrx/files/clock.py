"""Times of day and dates as loggers write them, and durations as pandas does."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from molrx._util.arrays import Floats

_TIME = (
    r"(?:(?P<date>\d{4}-\d\d-\d\d)[T ]\s*"
    r"|(?:\d{1,4}(?:[./-]\d\d?[./-]|[./ -][^\W\d]{3,9}[./ -])|[^\W\d]{3,9} \d\d?,? )\d{1,4},?\s+)?"
    r"(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d\d?):(?P<seconds>\d\d?)(?:[.,:](?P<part>\d{1,9}))?"
)
_ZONE = r"(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?"
CLOCK = rf"{_TIME}(?:\s*(?:(?P<half>[AP])M\b|Z\b|UTC|{_ZONE}))?"
TIGHT_CLOCK = rf"{_TIME}(?: ?(?:[AP]M|Z|UTC)\b|{_ZONE})?"  # with no space before a zone
_CLOCK = re.compile(CLOCK, re.I)
_DAY = 86_400
DURATION = re.compile(r"(-?\d+) days?,? \+?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")


def line_with_duration(text: str) -> str:
    """The first line that holds a duration such as `0 days 00:00:00.100000`, if any does."""
    found = DURATION.search(text) if " day" in text else None
    if found is None:
        return ""
    start = text.rfind("\n", 0, found.start()) + 1
    return text[start : found.end() + 10_000].partition("\n")[0]


def durations_in_seconds(text: str, suffix: str) -> str:
    """The text with each duration as a number of seconds, to a nanosecond.

    >>> durations_in_seconds("1 days 00:01:00.25,7", " s")
    '86460.250000000 s,7'
    """

    def seconds(match: re.Match[str]) -> str:
        days, hours, minutes, rest = map(float, match.groups())
        return f"{_DAY * days + 3600 * hours + 60 * minutes + rest:.9f}{suffix}"

    return DURATION.sub(seconds, text)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day. 12:30 is not, since it may mean hours or minutes.

    >>> [is_clock(each) for each in ("9:05:01", "2026-01-31T23:59:59.5Z", "05:01.2", "12:30")]
    [True, True, True, False]
    """
    return bool((match := _CLOCK.fullmatch(cell.strip())) and (match["hours"] or match["part"]))


def clock_seconds(cells: Sequence[str]) -> tuple[Floats, bool]:
    """Seconds from the first cell, or NaN, and whether fractions were read as milliseconds.

    Some loggers write 40 ms as .40, and 400 ms as .400. That shows in time running backwards, or
    in short fractions that end in 0 while none begins with it.
    """
    whole, fractions, wraps = np.full(len(cells), np.nan), [""] * len(cells), 0
    for row, cell in enumerate(cells):
        if is_clock(cell) and (match := _CLOCK.fullmatch(cell.strip())):
            whole[row], fractions[row] = _whole_seconds(match), match["part"] or ""
            wraps = wraps or (0 if match["date"] else _DAY if match["hours"] else 3600)
    read = np.isfinite(whole)
    if not read.any():
        return whole, False
    if wraps:  # the clock starts again, as at midnight
        whole[read] += wraps * np.append(0, np.cumsum(np.diff(whole[read]) < -0.75 * wraps))
    whole -= whole[read][0]
    decimal = whole + [float(f"0.{each}") for each in fractions]
    lengths = {len(each) for each in fractions if each}
    unpadded = len(lengths) > 1 and max(lengths) == 3
    unpadded = unpadded and not any(len(each) > 1 and each[0] == "0" for each in fractions)
    if unpadded:
        counted = whole + [int(each or 0) / 1000 for each in fractions]
        zeros = any(len(each) > 1 and each[-1] == "0" for each in fractions)
        if (zeros or (np.diff(decimal[read]) < 0).any()) and (np.diff(counted[read]) >= 0).all():
            return counted - counted[read][0], True
    return decimal - decimal[read][0], False


def _whole_seconds(match: re.Match[str]) -> float:
    hours, minutes, seconds = (int(match[name] or 0) for name in ("hours", "minutes", "seconds"))
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "P")
    if match["zone"]:
        hours -= int(match["zone"])
        minutes -= int(match["zone"][0] + (match["zone_minutes"] or "0"))
    try:
        days = datetime.date.fromisoformat(match["date"]).toordinal() if match["date"] else 0
    except ValueError:
        return np.nan
    return _DAY * days + 3600 * hours + 60 * minutes + seconds
