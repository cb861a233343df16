"""A result table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from molrx.files.output import Row, to_csv, write_atomic


@dataclass(frozen=True)
class Table:
    """Long-form rows. `pandas.DataFrame(table.rows, columns=table.columns)` makes a frame."""

    columns: list[str]
    rows: list[Row]
    warnings: list[str] = field(default_factory=list)

    def to_csv(self) -> str:
        return to_csv(self.columns, self.rows)

    def write(self, path: str | Path) -> None:
        write_atomic(path, self.to_csv())


def stack(tables: Sequence[Table]) -> Table:
    """One table with the rows and the columns of all."""
    columns: Iterable[str] = dict.fromkeys(column for table in tables for column in table.columns)
    return Table(list(columns), [row for table in tables for row in table.rows])
