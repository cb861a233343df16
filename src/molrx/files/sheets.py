"""Reading tables of numbers as people and spreadsheets save them."""

import csv
import itertools
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from molrx import limits
from molrx._util.arrays import Floats
from molrx.errors import InputError
from molrx.files import binary, logs
from molrx.files.cells import is_number, is_placeholder, quote, to_number
from molrx.files.clock import DURATION, durations_in_seconds, is_clock, line_with_duration
from molrx.files.layout import Layout, cells_of, find_layout, is_comment, split
from molrx.files.storage import BLOCK, Numbers, Texts
from molrx.files.text import read_text

MAX_LINES = limits.TAPS + 1_000
MAX_CELLS = 30_000_000
_WIDE, _FLAT = 20, 8  # a table with this many numbers to a row, in so few rows, lies on its side
_FOOTER = 50  # lines

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average)\b.*", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}") for mark in ".,"}


@dataclass(frozen=True)
class Sheet:
    """The cells of a file. A column is checked and converted only when it is asked for."""

    path: Path
    names: tuple[str, ...]  # as written; empty strings where there is no header
    title: str
    columns: list[Texts | Numbers]
    lines: Sequence[int]  # where each row stands in the file
    place: str = "line"  # what `lines` count
    typed: bool = False  # whether the file stored numbers, so that no decimal mark is in doubt
    notes: tuple[str, ...] = ()  # on what was left out of a log

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, {self.place} {self.lines[row]}: {message}")

    def describe_columns(self) -> str:
        shown = [quote(name) if name else "unnamed" for name in self.names[:12]]
        return ", ".join(shown + ["..."] * (len(self.names) > 12))

    def named(self, column: int) -> str:
        name = self.names[column]
        return f"column {column + 1}" + f" ({quote(name)})" * bool(name)

    def chosen(self, choice: str | int) -> int:
        """The column that a user gives by its name, or by its position from 1."""
        name = str(choice).strip()
        exact = [i for i, each in enumerate(self.names) if each.lower() == name.lower()]
        column = exact[0] if len(exact) == 1 else self.find(re.escape(name), "Give its position.")
        if column is not None:
            return column
        if name.isdecimal() and 1 <= float(name) <= len(self.columns):
            return int(name) - 1
        raise InputError(
            f"{self.path}: no column {quote(name)} among {self.describe_columns()}. "
            f"Give a name, or a position from 1 to {len(self.columns)}."
        )

    def matching(self, pattern: str) -> list[int]:
        """The columns whose names match in any letter case, with or without a (unit)."""
        wanted = re.compile(rf"(?:\w+\.)*(?:{pattern})\s*([\[(].*[\])])?", re.I)
        return [i for i, name in enumerate(self.names) if wanted.fullmatch(name)]

    def find(self, pattern: str, fix: str = "Rename one.") -> int | None:
        """The one column that matches."""
        if len(found := self.matching(pattern)) > 1:
            first, second = (quote(self.names[i]) for i in found[:2])
            raise InputError(f"{self.path}: {first} and {second} could both be meant. {fix}")
        return found[0] if found else None

    def filled(self) -> list[int]:
        """The columns that hold any number."""
        return [i for i, cells in enumerate(self.columns) if any(map(is_number, cells[:1000]))]

    def clocks(self) -> list[int]:
        """The columns that hold times of day."""
        return [i for i, cells in enumerate(self.columns) if any(map(is_clock, cells[:50]))]

    def with_gaps(self, column: int) -> Floats:
        """A column of numbers, with NaN where a cell is empty or holds a placeholder."""
        cells = self.columns[column]
        if isinstance(cells, Numbers):
            return np.where(np.isfinite(cells.values), cells.values, np.nan)
        is_there = np.fromiter((c[-1:].isdigit() or not is_lost(c) for c in cells), bool)
        if is_there.all():
            return self.numbers(column)
        values = np.full(len(cells), np.nan)
        if is_there.any():
            columns = list(self.columns)
            columns[column] = Texts(itertools.compress(cells, is_there))
            lines = array("q", itertools.compress(self.lines, is_there))
            values[is_there] = replace(self, columns=columns, lines=lines).numbers(column)
        return values

    def numbers(self, column: int) -> Floats:
        """A column of finite numbers."""
        cells = self.columns[column]
        try:
            values = cells.values.copy() if isinstance(cells, Numbers) else _parsed(cells)
        except ValueError:
            raise self._bad_cell(column) from None
        blocks = cells.blocks if isinstance(cells, Texts) else []
        marks = [mark for mark in ".,_" if any(mark in block for block in blocks)]
        if "_" in marks or not np.isfinite(values).all():
            raise self._bad_cell(column)
        if len(marks) == 2:
            row = max(_first_with(cells, ","), _first_with(cells, "."))
            raise self.error(
                row,
                f"{quote(cells[row])} is in a column with both commas and points. "
                "Use one decimal mark and no thousands separators.",
            )
        for mark in marks:
            if not self.typed and self._may_group_thousands(cells, mark):
                row = _first_with(cells, mark)
                raise self.error(
                    row,
                    f"the '{mark}' in {quote(cells[row])} may mark decimals or thousands. "
                    "Save without thousands separators, or with four decimals.",
                )
        return values

    def _may_group_thousands(self, cells: Sequence[str], mark: str) -> bool:
        def proves_decimal(cell: str) -> bool:
            return mark in cell and not _GROUPED[mark].fullmatch(cell.strip()) and is_number(cell)

        if any(map(proves_decimal, cells)):
            return False
        if any(any(map(proves_decimal, self.columns[i])) for i in self.filled()):
            return False
        # A point is decimal unless it comes and goes, as in 998, 999, 1.000.
        return mark == "," or not all(mark in cell for cell in cells)

    def _bad_cell(self, column: int) -> InputError:
        cells = self.columns[column]
        row = next(i for i, cell in enumerate(cells) if not _is_finite_number(cell))
        name = quote(self.names[column]) if self.names[column] else str(column + 1)
        if not cells[row].strip():
            return self.error(row, f"column {name} is empty. Fill it in or delete the row.")
        return self.error(
            row,
            f"{quote(cells[row])} in column {name} is not a finite number. Write it without units "
            "or thousands separators, or delete the row.",
        )


def _parsed(cells: Texts) -> Floats:
    plain = (block.replace(",", ".").replace("−", "-") for block in cells.blocks)
    return np.concatenate([np.array(block.split("\n"), dtype=float) for block in plain])


def is_lost(cell: str) -> bool:
    return not cell.strip() or is_placeholder(cell)


def read_sheet(
    path: Path,
    min_columns: int = 1,
    sheet: str | int | None = None,
    is_log: bool = False,
    wanted: str = "(?!)",
    as_saved: bool = False,
) -> Sheet:
    """Read a table. `min_columns` above 1 says that a row such as `1,5` is two cells.

    `sheet` names a workbook's sheet or a MATLAB variable. Without it, those whose names match
    `wanted` are preferred. With `is_log`, what a logger writes around and between its numbers is
    taken off. A table that lies on its side is turned, unless it is wanted `as_saved`.
    """
    kind = binary.kind_of(path)
    if sheet is not None and kind in (None, "npy"):
        raise InputError(f"{path} has no sheets or variables to choose from. Drop that option.")
    if kind and kind != "xlsx":
        names, arrays = zip(*binary.array_columns(path, kind, sheet, wanted, as_saved), strict=True)
        if len(arrays[0]) > MAX_LINES:
            raise InputError(f"{path}: more than the limit of {MAX_LINES:,} rows. Shorten it.")
        elements = range(1, len(arrays[0]) + 1)
        return Sheet(path, names, "", [Numbers(each) for each in arrays], elements, "element", True)
    rows = binary.workbook_rows(path, sheet, wanted) if kind else None
    text = read_text(path, limits.TABLE_BYTES) if rows is None else _joined(path, rows)
    with_duration = line_with_duration(text)
    if with_duration:
        text = durations_in_seconds(text, " s" * is_log)  # A log's units name their columns.
    place = "row" if kind else "line"
    if upright := not as_saved and _turned(path, text):
        text, place = upright, "cell"
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines. Shorten it.")
    delimiter = "\t" if kind or upright else None
    if is_log:
        table = _parse_log(path, text, min_columns, delimiter, place)
    else:
        layout = find_layout(path, text, min_columns, delimiter)
        table = _table(path, layout)
        if with_duration and not upright:
            table = _with_seconds_named(table, with_duration, layout.delimiter)
    return replace(table, place=place, typed=bool(kind))


def _with_seconds_named(table: Sheet, line: str, delimiter: str) -> Sheet:
    """The table with the unit (s) after the name of each column that holds a duration in `line`."""
    names = list(table.names)
    for index, cell in enumerate(cells_of(DURATION.sub("<duration>", line), delimiter)):
        if cell == "<duration>" and index < len(names):
            names[index] = f"{names[index] or 'time'} (s)"
    return replace(table, names=tuple(names))


def _joined(path: Path, rows: list[list[str]]) -> str:
    width = max(map(len, rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells. Drop some columns.")
    return "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows)


def _turned(path: Path, text: str) -> str | None:
    """The text with rows for columns, if its numbers run along a few long rows."""
    every = (line[0] for line in re.finditer(r".+", text))
    filled = (line for line in every if re.search(r"[^\s,;\ufeff]", line) and not is_comment(line))
    lines = list(itertools.islice(filled, _FLAT + 1))
    for delimiter in "\t;|, " if len(lines) <= _FLAT else ():
        long = [line for line in lines if line.count(delimiter) >= _WIDE - 1]
        rows = []
        for row in split(long, delimiter):
            if sum(map(is_number, row[:999])) >= _WIDE or sum(map(is_clock, row[:99])) >= _WIDE:
                rows.append(row)
            elif not rows and delimiter != " " and sum(not is_lost(c) for c in row) >= _WIDE:
                return None  # a header names its columns
        if rows:
            _refuse_wrapped(path, lines[lines.index(long[0]) :], delimiter)
            columns = itertools.zip_longest(*rows, fillvalue="")
            lines = ["\t".join(cell.strip() or "NaN" for cell in each) for each in columns]
            while not re.search(r"\d", lines[-1]):
                lines.pop()
            return "\n".join(lines)
    return None


def _refuse_wrapped(path: Path, lines: list[str], delimiter: str) -> None:
    """Refuse a short line of numbers under long ones, which would otherwise be passed over."""
    for line, row in zip(lines, split(lines, delimiter), strict=False):
        cells = [cell for cell in row if cell.strip()]
        if 0 < len(cells) < _WIDE and all(map(is_number, cells)):
            raise InputError(
                f"{path}: {quote(line)} has {len(cells)} number(s), under a much longer row. If "
                "one list is wrapped over several lines, join them, or put one number on each line."
            )


def _without_footer(layout: Layout) -> Layout:
    """Drop closing lines that have too few cells, or text where earlier rows have numbers."""

    def shape(line: str) -> list[bool]:
        cells = next(split([line[:100_000]], layout.delimiter), [])
        return [is_number(cell) or is_clock(cell) or is_lost(cell) for cell in cells]

    body = layout.body
    usual = shape(body[max(len(body) // 2 - 1, 0)][1])[: layout.usual]
    stop = len(body)
    while stop > max(len(body) - _FOOTER, len(body) // 2, 2):
        own = shape(body[stop - 1][1])
        if len(own) >= layout.usual and own[usual.index(True) if any(usual) else 0]:
            break
        stop -= 1
    return replace(layout, body=body[:stop])


def _parse_log(path: Path, text: str, min_columns: int, delimiter: str | None, place: str) -> Sheet:
    text, stamps = (text, []) if delimiter else logs.without_stamps(text)
    if stamps:  # only a 0 after a comma shows that it is a decimal mark
        min_columns = 1 if re.search(r"^[-+]?\d+,0\d+\s*$", text[:100_000], re.M) else 2
    text, labels = logs.without_labels(text, delimiter)
    whole = find_layout(path, text, min_columns, "\t" if labels else delimiter)
    trimmed = _without_footer(whole)
    layout, events = logs.without_events(trimmed)
    if not layout.body:
        raise InputError(f"{path}: no rows of numbers. Save the readings as a table.")
    table = _table(path, layout, remarks=True)
    names, columns, notes = list(table.names), table.columns, []
    for i, (label, unit) in labels.items():
        if i < len(names):
            names[i] = ((names[i] or label) + f" ({unit})" * bool(unit)).strip()
    if stamps:
        names, columns = (
            ["timestamp", *names],
            [Texts(stamps[n - 1] for n in table.lines), *columns],
        )
    if footer := len(whole.body) - len(trimmed.body):
        notes.append(f"{footer} closing line(s) without data were left out.")
    if events:
        notes.append(
            f"{len(events)} line(s) of text between the readings were left out, the first at "
            f"{place} {events[0]}."
        )
    return replace(table, names=tuple(names), columns=columns, notes=tuple(notes))


def _table(path: Path, layout: Layout, remarks: bool = False) -> Sheet:
    if layout.width * len(layout.body) > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells. Drop some columns.")
    columns = [Texts() for _ in range(layout.width)]
    numbers = array("q")
    waiting = iter(layout.body)
    while block := list(itertools.islice(waiting, BLOCK)):
        cells = _read_cells(path, replace(layout, body=block), remarks)
        numbers.extend(number for number, _ in block)
        for index, texts in enumerate(columns):
            texts.add_block(cells[index :: layout.width])
    table = Sheet(path, layout.names or ("",) * layout.width, layout.title, [*columns], numbers)
    for column in table.columns:
        if _SUMMARY.fullmatch(column[-1].strip()) and column[-1] != column[0]:
            raise table.error(-1, f"{quote(column[-1])} marks a summary row. Delete that row.")
    return table


def _read_cells(path: Path, layout: Layout, remarks: bool) -> list[str]:
    """Every cell, row after row, with each row brought to the same width. With `remarks`, a row
    may go on beside the table, after an empty cell or a word."""
    width, body = layout.width, layout.body
    cells: list[str] = []
    rows = split((line for _, line in body), layout.delimiter)
    for number, line in body:
        try:
            if '"' in line and _leaves_quote_open(line, layout.delimiter):
                raise csv.Error("a quote is not closed")
            row = next(rows) or [""]
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}. Keep a row on one line.") from None
        if len(row) != width:
            is_beside = remarks and not re.search(r"^\W*\d", "".join(row[width : width + 1]))
            if len(row) < layout.usual or ("".join(row[width:]).strip() and not is_beside):
                raise InputError(
                    f"{path}, line {number}: {quote(line)} has {len(row)} cell(s), where other "
                    f"rows have {layout.usual}. Correct or delete the row."
                )
            row = (row + [""] * width)[:width]
        cells += row
    return cells


def _leaves_quote_open(line: str, delimiter: str) -> bool:
    return len(list(split([line, "next"], delimiter))) == 1


def _first_with(cells: Sequence[str], mark: str) -> int:
    return next(row for row, cell in enumerate(cells) if mark in cell)


def _is_finite_number(cell: str) -> bool:
    return is_number(cell) and np.isfinite(to_number(cell))
