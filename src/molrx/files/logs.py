"""Turning a logger's lines into a table: timestamps, labels, units and lines of text.

Each step keeps every line in its place, so that errors can still name it.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from molrx.files.cells import is_number, is_placeholder, resembles_number
from molrx.files.clock import CLOCK, TIGHT_CLOCK, is_clock
from molrx.files.layout import SAMPLE, Layout, cells_of, find_delimiter, is_comment

_AFTER_STAMP = r"(?:(?P<mark>\s*(?:[\])]:?|[-=]?>|:\s|-\s)\s*)|\s*(?P<bar>\|)|(?P<space>\s)) *"
_NUMBER = r"[-+−]?(?:\d+[.,]\d+|\d+|\.\d+)(?:[eE][-+]?\d+)?"
# Names and dates come first, so that their digits are not taken for numbers.
_TOKEN = re.compile(
    r"[^\W\d]\w*(?:[- ]\d+(?=\s*[:=](?!\d\d:)))?"
    r"|\d+(?:[-/:.]\d+){2,}|\d+[-/][^\W\d]{3}[-/]\d+"
    rf"|\d+\s*[:=]|(?P<number>{_NUMBER})"
)
# A comma is a decimal mark in `T: 21,5 °C`. It is none in `t:400,470nm:709`, where a label follows.
_DECIMAL_COMMA = re.compile(r"[:=]\s*[-+]?\d+,\d++(?!\w+\s*[:=])\s*[^\s\d,.]")


def _first_lines(text: str) -> list[str]:
    return text.split("\n", 5 * SAMPLE)[: 5 * SAMPLE]


def _sample(lines: list[str]) -> list[str]:
    return [line for line in lines if line.strip() and not is_comment(line)][:SAMPLE]


def _stamp_pattern(sample: list[str]) -> re.Pattern[str]:
    """The -21 of `14:32:05 -21` is a time zone only if it changes no more than summer time does."""
    clocks = (re.match(rf"\s*[\[(]?{CLOCK}(?!\.?\d)", line, re.I) for line in sample)
    zones = {match.group("zone", "zone_minutes") for match in clocks if match}
    clock = CLOCK if len(zones) <= 2 and all(hours for hours, _ in zones) else TIGHT_CLOCK
    return re.compile(rf"\s*[\[(]?(?P<stamp>(?>{clock})){_AFTER_STAMP}", re.I)


def without_stamps(text: str) -> tuple[str, list[str]]:
    """The text without the timestamp that a terminal put before most lines, and each line's."""
    sample = _sample(lines := _first_lines(text))
    pattern = _stamp_pattern(sample)
    above = "".join(takewhile(lambda line: not pattern.match(line), lines))

    def is_stamp(match: re.Match[str]) -> bool:
        """A clock in the first column of an ordinary table does not count as a stamp."""
        rest, delimiter = match.string[match.end() :], match["bar"] or match["space"]
        if not is_clock(match["stamp"]) or rest.startswith((",", ";")):
            return False
        if not delimiter:
            return True
        has_header = delimiter != " " and delimiter in above
        return not (has_header or all(map(is_number, filter(None, rest.split(delimiter)))))

    if 2 * sum(map(is_stamp, filter(None, map(pattern.match, sample)))) <= len(sample):
        return text, []
    pairs = [(pattern.match(line), line) for line in text.split("\n")]
    rests = (line[match.end() :] if match else line for match, line in pairs)
    return "\n".join(rests), [match["stamp"].strip() if match else "" for match, _ in pairs]


class _Format(NamedTuple):
    """The text around the numbers in one column's cells, as in `t = 12 ms, v = 3.1`."""

    parts: tuple[str, ...]  # one more than there are numbers

    def pattern(self) -> re.Pattern[str]:
        spaced = (r"\s*".join(map(re.escape, part.split())) for part in self.parts)
        return re.compile(rf"\s*({_NUMBER}|nan|inf)\s*".join(spaced), re.I)

    def names(self) -> list[tuple[str, str]]:
        """Each number's label and unit.

        Of several words between two numbers, the first is a unit. A lone word is one only if the
        first number has no label, and no colon or equals sign follows the word.
        """
        labels, units = [self.parts[0]], []
        for part in self.parts[1:-1]:
            words = re.split(r"[ ,;|]+", part.strip(" ,;|"), maxsplit=1)
            if words[1:]:
                has_unit = any(map(str.isalpha, words[1]))
            else:
                has_unit = not (part.endswith((":", "=")) or self.parts[0])
            units.append(words[0] * has_unit)
            labels.append(" ".join(words[has_unit:]))
        units.append(self.parts[-1])
        marks = " :=,;|()[]{}<>'"
        return [(a.strip(marks), b.strip(marks)) for a, b in zip(labels, units, strict=True)]


def _format_of(cells: list[str], rows: int) -> _Format | None:
    """The format of most rows. It is None for plain numbers, clocks, or one repeated remark."""

    def parts(cell: str) -> tuple[str, ...]:
        marked = _TOKEN.sub(lambda match: "\0" if match["number"] else match[0], cell)
        return tuple(" ".join(part.split()) for part in marked.split("\0"))

    counted = Counter(parts(cell[:200]) for cell in cells if not is_clock(cell))
    usual, count = counted.most_common(1)[0] if counted else (("",), 0)
    if len(usual) < 2 or not any(map(str.isalpha, "".join(usual).replace("%", "p"))):
        return None
    is_remark = len({cell for cell in cells if parts(cell[:200]) == usual}) == 1
    if 2 * count <= rows or (is_remark and not usual[0].endswith((":", "="))):
        return None
    return _Format(usual)


def without_labels(text: str, delimiter: str | None) -> tuple[str, dict[int, tuple[str, str]]]:
    """The text as plain numbers between tabs, and the label and unit that each column lost.

    If no column has either, the text is returned as it is.
    """
    sample = _sample(_first_lines(text))
    usual = (mark for mark in "\t;" if 2 * sum(mark in line for line in sample) > len(sample))
    delimiter = delimiter or next(usual, None) or find_delimiter(sample)
    if delimiter == "," and 2 * sum(map(bool, map(_DECIMAL_COMMA.search, sample))) > len(sample):
        delimiter = ";"
    rows = [_tidy_cells(line, delimiter) for line in sample]
    columns = range(min(max(map(len, rows), default=0), 64))
    formats = {i: _format_of([row[i] for row in rows if row[i:]], len(rows)) for i in columns}
    found = {i: each for i, each in formats.items() if each}
    if not found:
        return text, {}
    names: dict[int, tuple[str, str]] = {}
    added = 0
    for i, each in found.items():
        names |= dict(enumerate(each.names(), i + added))
        added += len(each.parts) - 2
    patterns = {i: (each.pattern(), each.parts[0]) for i, each in found.items()}
    lines = [_plain(line, delimiter, patterns) for line in text.split("\n")]
    first = next((n for n, line in enumerate(lines) if any(map(is_number, line.split("\t")))), 0)
    if sum(bool(label) for label, _ in names.values()) > lines[first].count("\t") or added:
        lines[:first] = [""] * first  # the labels name every column
    return "\n".join(lines), names


def _tidy_cells(line: str, delimiter: str) -> list[str]:
    """A line's cells, with no tab or double quote that would split them differently later."""
    return [" ".join(cell.replace('"', "'").split()) for cell in cells_of(line, delimiter)]


def _plain(line: str, delimiter: str, patterns: dict[int, tuple[re.Pattern[str], str]]) -> str:
    cells: list[str] = []
    for i, cell in enumerate([] if is_comment(line) else _tidy_cells(line, delimiter)):
        pattern, label = patterns.get(i, (None, ""))
        match = pattern and pattern.fullmatch(cell)
        # What is left of a reading in another unit must not pass for a line of text.
        cells += match.groups() if match else [cell.removeprefix(label).strip()]
    return "\t".join(cells)


def without_events(layout: Layout) -> tuple[Layout, list[int]]:
    """Leave out the lines of text between the readings, and say which they were.

    Such a line has a word where rows have their first number, or words in place of all the others.
    Where spaces separate the cells, it may also be a time with a word after it.
    """
    rows = [cells_of(line, layout.delimiter) for _, line in layout.body[:SAMPLE]]
    counts = Counter(i for row in rows for i, c in enumerate(row) if is_number(c) or is_clock(c))
    first, *others = sorted(i for i, n in counts.items() if 2 * n > max(counts.values())) or [0]
    is_timed = 2 * sum(is_clock(row[first]) for row in rows if row[first:]) > len(rows)
    leading = [first, *others[: is_timed and layout.delimiter == " "]]

    def is_word(cell: str) -> bool:
        has_letter = any(map(str.isalpha, cell)) and not re.match(r"[-+]?[.,]?\d", cell)
        return has_letter and not (resembles_number(cell) or is_placeholder(cell) or is_clock(cell))

    def is_event(line: str) -> bool:
        row = cells_of(line, layout.delimiter)
        later = [row[i] for i in others if i < len(row) and row[i]]
        leads = bool(row) and any(is_word(row[min(i, len(row) - 1)]) for i in leading)
        return leads or (bool(later) and all(map(is_word, later)))

    worded = re.compile(r"[^\W\d_eE]")
    events = [number for number, line in layout.body if worded.search(line) and is_event(line)]
    gone = set(events)
    return replace(layout, body=[line for line in layout.body if line[0] not in gone]), events
