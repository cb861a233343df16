"""Times of day and dates as loggers write them, and durations as pandas does.

Both are converted to seconds. A clock's readings count from the first one, and a clock without an
ISO date is unwrapped where it starts again, as at midnight.
"""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from molrx._util.arrays import Floats

# An optional date, then [hours:]minutes:seconds with an optional fraction, the group `part`. Only
# an ISO date is captured. Others, such as 31.01.2026 or Jan 31, 2026, are matched and ignored.
_TIME = (
    r"(?:(?P<date>\d{4}-\d\d-\d\d)[T ]\s*"
    r"|(?:\d{1,4}(?:[./-]\d\d?[./-]|[./ -][^\W\d]{3,9}[./ -])|[^\W\d]{3,9} \d\d?,? )\d{1,4},?\s+)?"
    r"(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d\d?):(?P<seconds>\d\d?)(?:[.,:](?P<part>\d{1,9}))?"
)
_ZONE = r"(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?"
# A time, perhaps followed by AM or PM (the group `half`) or by a time zone.
CLOCK = rf"{_TIME}(?:\s*(?:(?P<half>[AP])M\b|Z\b|UTC|{_ZONE}))?"
TIGHT_CLOCK = rf"{_TIME}(?: ?(?:[AP]M|Z|UTC)\b|{_ZONE})?"  # with no space before a zone
_CLOCK = re.compile(CLOCK, re.I)
_HOUR = 3600  # seconds
_DAY = 86_400
# A clock has started again if it steps back by more than this share of its period. A smaller step
# back is left in the result, for the caller to refuse.
_MIN_WRAP_SHARE = 0.75
# The groups are days, hours, minutes and seconds.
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
        return f"{_DAY * days + _HOUR * hours + 60 * minutes + rest:.9f}{suffix}"

    return DURATION.sub(seconds, text)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day. 12:30 is not, since it may mean hours or minutes.

    >>> [is_clock(each) for each in ("9:05:01", "2026-01-31T23:59:59.5Z", "05:01.2", "12:30")]
    [True, True, True, False]
    """
    match = _CLOCK.fullmatch(cell.strip())
    return bool(match and (match["hours"] or match["part"]))


def clock_seconds(cells: Sequence[str]) -> tuple[Floats, bool]:
    """Each cell's seconds since the first time, and whether fractions were read as milliseconds.

    A cell that is no time gives NaN. Some loggers write 40 ms as .40, and 400 ms as .400. That
    shows in time running backwards, or in short fractions that end in 0 while none begins with it.
    """
    whole = np.full(len(cells), np.nan)  # seconds
    fractions = [""] * len(cells)  # the digits after them
    period = 0
    for row, cell in enumerate(cells):
        if is_clock(cell) and (match := _CLOCK.fullmatch(cell.strip())):
            whole[row] = _whole_seconds(match)
            fractions[row] = match["part"] or ""
            period = period or _period(match)
    valid = np.isfinite(whole)
    if not valid.any():
        return whole, False
    if period:
        starts_again = np.diff(whole[valid]) < -_MIN_WRAP_SHARE * period
        whole[valid] += period * np.append(0, np.cumsum(starts_again))
    whole -= whole[valid][0]

    as_decimals = whole + [float(f"0.{each}") for each in fractions]
    if _may_be_unpadded(fractions):
        as_milliseconds = whole + [int(each or 0) / 1000 for each in fractions]
        # A logger that wrote decimals of varying length would have dropped their trailing zeros.
        has_trailing_zero = any(len(each) > 1 and each[-1] == "0" for each in fractions)
        decimals_fail = has_trailing_zero or (np.diff(as_decimals[valid]) < 0).any()
        if decimals_fail and (np.diff(as_milliseconds[valid]) >= 0).all():
            return as_milliseconds - as_milliseconds[valid][0], True
    return as_decimals - as_decimals[valid][0], False


def _period(match: re.Match[str]) -> int:
    """The seconds after which such a clock starts again. It is 0 for one with an ISO date."""
    if match["date"]:
        return 0
    return _DAY if match["hours"] else _HOUR


def _may_be_unpadded(fractions: list[str]) -> bool:
    """Whether the fractions vary in length up to three digits, and none has a leading zero."""
    lengths = {len(each) for each in fractions if each}
    if len(lengths) < 2 or max(lengths) != 3:
        return False
    return not any(len(each) > 1 and each[0] == "0" for each in fractions)


def _whole_seconds(match: re.Match[str]) -> float:
    """A time's whole seconds, with any ISO date, less any zone's offset. A bad date gives NaN."""
    hours, minutes, seconds = (int(match[name] or 0) for name in ("hours", "minutes", "seconds"))
    if match["half"]:
        hours %= 12
        if match["half"].upper() == "P":
            hours += 12
    if match["zone"]:
        hours -= int(match["zone"])
        sign = match["zone"][0]
        minutes -= int(sign + (match["zone_minutes"] or "0"))
    try:
        days = datetime.date.fromisoformat(match["date"]).toordinal() if match["date"] else 0
    except ValueError:
        return np.nan
    return _DAY * days + _HOUR * hours + 60 * minutes + seconds
