"""Reading tables of numbers as people and spreadsheets save them."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from molrx import limits
from molrx.arrays import Floats
from molrx.errors import InputError
from molrx.files.cells import is_number, quote
from molrx.files.layout import Layout, find_layout, split
from molrx.files.text import read_text

MAX_LINES = limits.TAPS + 1_000
MAX_CELLS = 30_000_000

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average)\b.*", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}") for mark in ".,"}


@dataclass(frozen=True)
class Sheet:
    """The cells of a file. A column is checked and converted only when it is asked for."""

    path: Path
    names: tuple[str, ...]  # as written; empty strings where there is no header
    title: str
    columns: list[list[str]]
    lines: list[int]  # where each row stands in the file

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def describe_columns(self) -> str:
        shown = [quote(name) if name else "unnamed" for name in self.names[:12]]
        return ", ".join(shown + ["..."] * (len(self.names) > 12))

    def find(self, pattern: str) -> int | None:
        """The one column whose name matches in any letter case, with or without a (unit)."""
        wanted = re.compile(rf"(?:{pattern})\s*([\[(].*[\])])?", re.I)
        found = [i for i, name in enumerate(self.names) if wanted.fullmatch(name)]
        if len(found) > 1:
            first, second = (quote(self.names[i]) for i in found[:2])
            raise InputError(
                f"{self.path}: the columns {first} and {second} could both be meant. Rename one."
            )
        return found[0] if found else None

    def filled(self) -> list[int]:
        """The columns that hold any number."""
        return [i for i, cells in enumerate(self.columns) if any(map(is_number, cells[:1000]))]

    def numbers(self, column: int) -> Floats:
        """A column of finite numbers."""
        cells = self.columns[column]
        text = "\n".join(cells)
        try:
            values = np.array(text.replace(",", ".").replace("−", "-").split("\n"), dtype=float)
        except ValueError:
            raise self._bad_cell(column) from None
        if "_" in text or not np.isfinite(values).all():
            raise self._bad_cell(column)
        if "," in text and "." in text:
            row = max(_first_with(cells, ","), _first_with(cells, "."))
            raise self.error(
                row,
                f"{quote(cells[row])} is in a column with both commas and points. "
                "Use one decimal mark and no thousands separators.",
            )
        for mark in ".,":
            if mark in text and self._may_group_thousands(cells, mark):
                row = _first_with(cells, mark)
                raise self.error(
                    row,
                    f"the '{mark}' in {quote(cells[row])} may mark decimals or thousands. "
                    "Save without thousands separators, or with four decimals.",
                )
        return values

    def _may_group_thousands(self, cells: list[str], mark: str) -> bool:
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


def read_sheet(path: Path, min_columns: int = 1) -> Sheet:
    """Read a table. `min_columns` above 1 says that a row such as `1,5` is two cells."""
    text = read_text(path, limits.TABLE_BYTES)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines. Shorten it.")
    layout = find_layout(path, text, min_columns)
    if layout.width * len(layout.body) > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells. Drop some columns.")
    cells = _read_cells(path, layout)
    table = Sheet(
        path,
        layout.names or ("",) * layout.width,
        layout.title,
        [cells[column :: layout.width] for column in range(layout.width)],
        [number for number, _ in layout.body],
    )
    for column in table.columns:
        if _SUMMARY.fullmatch(column[-1].strip()) and column[-1] != column[0]:
            raise table.error(-1, f"{quote(column[-1])} marks a summary row. Delete that row.")
    return table


def _read_cells(path: Path, layout: Layout) -> list[str]:
    """Every cell, row after row, with each row brought to the same width."""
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
            if len(row) < layout.usual or "".join(row[width:]).strip():
                raise InputError(
                    f"{path}, line {number}: {quote(line)} has {len(row)} cell(s), where other "
                    f"rows have {layout.usual}. Correct or delete the row."
                )
            row = (row + [""] * width)[:width]
        cells += row
    return cells


def _leaves_quote_open(line: str, delimiter: str) -> bool:
    return len(list(split([line, "next"], delimiter))) == 1


def _first_with(cells: list[str], mark: str) -> int:
    return next(row for row, cell in enumerate(cells) if mark in cell)


def _is_finite_number(cell: str) -> bool:
    return is_number(cell) and np.isfinite(float(cell.replace(",", ".").replace("−", "-")))


Table, read_table = Sheet, read_sheet  # their earlier names; a `Table` is now only a result
