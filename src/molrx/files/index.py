"""An index of recordings: a table with a row for each trace."""

import csv
import re
from pathlib import Path

from molrx import limits
from molrx.errors import InputError
from molrx.files.binary import kind_of
from molrx.files.cells import is_number
from molrx.files.layout import is_comment
from molrx.files.text import read_text


def read_index(path: Path) -> list[tuple[int, dict[str, str]]] | None:
    """Each row's line and its filled cells by column, or None if the file is no index.

    An index has a column `trace` that holds the names of files.
    """
    if not path.is_file() or kind_of(path):
        return None
    text = read_text(path, limits.TABLE_BYTES)
    lines = enumerate(text.split("\n", limits.INDEX_ROWS + 1000), 1)
    kept = [(n, s) for n, s in lines if s.strip(' \t,;"\ufeff\x1a') and not is_comment(s)]
    for start, (_, line) in enumerate(kept[:20]):
        delimiter = max(",;\t", key=line.count)

        def cells(line: str, delimiter: str = delimiter) -> list[str]:
            row = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in row]

        names = ["_".join(re.findall(r"[^\W_]+", name.lower())) for name in cells(line)]
        if "trace" not in names:
            continue
        if twice := next((n for n in names if n and names.count(n) > 1), None):
            raise InputError(f"{path}: two columns are named {twice}. Keep one.")
        rest = (cells(line) for _, line in kept[start + 1 : start + 21])
        values = [cell for row in rest for cell in row[names.index("trace") :][:1]]
        if "bits" not in names and 2 * sum(map(is_number, values)) > len(values):
            return None  # a recording whose readings are named so
        if not 0 < len(kept) - start - 1 <= limits.INDEX_ROWS:
            raise InputError(f"{path}: an index needs 1 to {limits.INDEX_ROWS:,} rows of traces.")
        rows = []
        for number, line in kept[start + 1 :]:
            row = cells(line)
            filled = {name: cell for name, cell in zip(names, row, strict=False) if name and cell}
            rows.append((number, filled | ({"": "extra"} if any(row[len(names) :]) else {})))
        return rows
    return None
