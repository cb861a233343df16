"""Working out the delimiter and the header of a table from its first lines."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path

from molrx.errors import InputError
from molrx.files import units
from molrx.files.cells import is_number, is_placeholder, quote, resembles_number
from molrx.files.clock import is_clock
from molrx.files.storage import Line, Lines, Texts, lines_of

ONE_COLUMN = "\0"  # a delimiter that no text file holds
SAMPLE = 400  # lines
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.I)
_UNIT = re.compile(rf"[\[(].*[\])]|(?!h$)({units.ANY_UNIT})", re.I)  # A lone h names the taps.
_DASHES = ("-", "–", "—")
_COMMA_NUMBER = re.compile(r"([-+]?\d+)(,\d+)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: tuple[str, ...]  # empty without a header
    title: str  # the text above the header, comments included
    width: int  # the most cells that a row may fill
    usual: int  # the fewest cells that a row may have
    body: Sequence[Line]


def is_comment(line: str) -> bool:
    """Whether a line starts with #, % or //, and not with a spreadsheet error such as #N/A."""
    line = line.lstrip(' \t"')
    return line.startswith(("#", "%", "//")) and not (
        re.match(r"#[A-Z]", line) and is_placeholder(re.split(r'[,;\t "]', line)[0])
    )


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of each line."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def find_layout(path: Path, text: str, min_columns: int, delimiter: str | None = None) -> Layout:
    """Separate title, header and rows. `min_columns` settles whether `1,5` is one cell or two."""
    lines, comments = _lines_and_comments(text)
    if delimiter is None and lines and (declared := _DECLARED.fullmatch(lines[0][1])):
        delimiter = declared[1]
        lines = lines.since(1)
    elif delimiter is None:
        delimiter = find_delimiter([line for _, line in lines[:SAMPLE]])
        if delimiter == "," and min_columns == 1 and _commas_are_decimal(path, lines):
            delimiter = ONE_COLUMN
        elif delimiter == "," and _has_words_between_spaces(lines[:SAMPLE]):
            delimiter = " "

    rows = [cells_of(line, delimiter) for _, line in lines[:SAMPLE]]
    first, usual = _first_row(path, lines, rows)
    remarks = [line for number, line in comments if number < lines[first][0]]
    names = _names(rows[:first], delimiter)
    heading = lines[first - 1][1] if first else ""
    if not names and remarks:  # as numpy.savetxt writes a header
        heading = remarks[-1].lstrip("#%/ ")
        names = _names([cells_of(heading, delimiter)], delimiter)
        names = names if len(names) == usual else []
    aligned = re.split(r" {2,}", heading.strip())
    if delimiter == " " and len(names) != usual and len(aligned) == usual:
        names = aligned  # Wide gaps part the names, which have spaces of their own.
    if len(names) != usual and (len(names) == 1 or delimiter == " "):
        names = []  # a title
    if 0 < len(names) < usual:
        raise InputError(
            f"{path}, line {lines[first][0]}: {usual} cells under a header of {len(names)} names. "
            "Name every column, and separate columns by semicolons if numbers have decimal commas."
        )
    title = "\n".join(remarks + [line for _, line in lines[: first - bool(names and first)]])
    return Layout(delimiter, tuple(names), title, max(len(names), usual), usual, lines.since(first))


def _lines_and_comments(text: str) -> tuple[Lines, list[Line]]:
    """The lines that hold cells, and the comments above the first `SAMPLE` of them."""
    numbers = array("q")
    comments: list[Line] = []

    def with_cells() -> Iterator[str]:
        for number, line in enumerate(lines_of(text), 1):
            core = line.lstrip(' \t\xa0,;"\x1a\ufeff')
            if core and core[0] in "#%/" and is_comment(line):
                if len(numbers) <= SAMPLE:
                    comments.append((number, line))
            elif core or line == '""':  # CSV writers mark a missing cell in a lone column so.
                numbers.append(number)
                yield line

    return Lines(numbers, Texts(with_cells())), comments


def _has_words_between_spaces(lines: list[Line]) -> bool:
    """Whether spaces part columns of numbers and of words, as in a simulator's log of reactions.

    A number with its unit, such as `12 ms`, is no such row, and is refused as it stands.
    """
    rows = [line.split() for _, line in lines]

    def is_mixed(cells: list[str]) -> bool:
        words = [cell for cell in cells if not is_number(cell) and not is_placeholder(cell)]
        is_named = len(cells) == len(rows[0]) and not any(map(is_number, rows[0]))
        has_numbers = len(cells) - len(words) >= (1 if is_named else 2)
        are_names = all(word[0].isalpha() and not units.unit_named(word) for word in words)
        return bool(words) and has_numbers and are_names and "," not in "".join(cells)

    return 2 * sum(map(is_mixed, rows)) > len(rows)


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells of the start of one line, without the empty ones at its end."""
    cells = [cell.strip() for cell in next(split([line[:100_000]], delimiter), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_delimiter(lines: list[str]) -> str:
    def votes(delimiter: str) -> int:
        count = 0
        for line in lines:
            cells = cells_of(line, delimiter)
            if delimiter == " ":
                count += len(cells) > 1 and all(is_number(c) or is_clock(c) for c in cells)
            elif delimiter in re.sub(r'"[^"]*"', "", line).strip():
                cut = any(cell.endswith((",", ";")) for cell in cells)
                count += any(map(is_number, cells)) and not cut
        return count

    # The comma comes last, because it may be a decimal mark beside any of the others.
    tally = {delimiter: votes(delimiter) for delimiter in "\t;| ,"}
    alone = sum(is_number(line.strip(' \t"')) and "," not in line for line in lines)
    needed = max(*tally.values(), alone) / 2
    return next((delimiter for delimiter, count in tally.items() if count > needed), ",")


def _commas_are_decimal(path: Path, lines: Lines) -> bool:
    """Whether rows such as `0,5` are one number each."""
    texts = [line.strip() for _, line in lines[:SAMPLE]]
    matches = {i: match for i, text in enumerate(texts) if (match := _COMMA_NUMBER.fullmatch(text))}
    numeric = sum(any(map(is_number, cells_of(text, ","))) for text in texts)
    if 2 * len(matches) <= numeric or not any(match[2] for match in matches.values()):
        return False
    if not all(float(a[1]) < float(b[1]) for a, b in pairwise(matches.values())):
        return True  # the part before the comma is no index
    first = min(matches)
    if first:
        return "," not in texts[first - 1]
    raise InputError(
        f"{path}, line {lines[0][0]}: {quote(texts[0])} may be one number with a decimal comma "
        "or two columns. Add a header line that names each column."
    )


def _first_row(path: Path, lines: Lines, rows: list[list[str]]) -> tuple[int, int]:
    """Where the data start, and how many cells a row of them usually fills."""
    numeric = [[i for i, cell in enumerate(row) if is_number(cell)] for row in rows]
    counts = Counter(column for columns in numeric for column in columns)
    if not counts:
        found = f" (line {lines[-1][0]} is {quote(lines[-1][1])})" if lines else ""
        raise InputError(
            f"{path}: no rows of numbers{found}. Save plain numbers, without units, as CSV text."
        )
    most = max(counts.values())
    columns = [column for column, count in counts.items() if 2 * count > most]
    first = next(i for i, found in enumerate(numeric) if min(columns) in found)
    # A damaged row is data, to be refused when it is read, and must not pass for a header.
    while first and _is_damaged(rows[first - 1], columns):
        first -= 1
    for above, row in enumerate(rows[: max(first - 1, 0)]):
        if len(row) == len(rows[first]) == 1 and row[0].lower() in ("h", "tap"):
            first = above + 1  # text between a lone column's name and its numbers
            break
    return first, Counter(len(row) for row in rows[first:]).most_common(1)[0][0]


def _is_units(row: list[str]) -> bool:
    """Whether cells are a row of units, with dashes for none. A lone dash is a missing number."""
    others = [cell for cell in row if cell not in _DASHES]
    dashes = len(row) > max(len(others), 1) and not any(map(resembles_number, others))
    return dashes or (any(map(_UNIT.fullmatch, row)) and not any(map(is_number, row)))


def _is_damaged(row: list[str], columns: list[int]) -> bool:
    if _is_units(row) or (row and re.fullmatch(r"(t|time\w*)(\W.*)?", row[0], re.I)):
        return False
    return not row or any(resembles_number(cell) for i, cell in enumerate(row) if i in columns)


def _names(above: list[list[str]], delimiter: str) -> list[str]:
    """The last line above the data, with any units that stand beside or below the names."""
    if not above:
        return []
    names = above[-1]
    if len(above) > 1 and len(above[-2]) >= max(len(names), 2) and _is_units(names):
        below = [unit.strip("[]()") * (unit not in _DASHES) for unit in names]
        return [f"{n} ({u})" if u else n for n, u in zip_longest(above[-2], below)]
    if delimiter == " ":
        joined: list[str] = []
        for name in names:
            if joined and name.startswith(("(", "[")):
                joined[-1] += f" {name}"
            else:
                joined.append(name)
        return joined
    return names
