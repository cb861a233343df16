"""A result table."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from molrx._compat import load_released_state
from molrx.files.output import Row, to_csv, write_atomic

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Table:
    """A result table in long form.

    Attributes:
        columns: Their names, in order.
        rows: A dict for each row. A cell that does not apply is None or missing.
        warnings: What the reader of these numbers should know.
        page: The scenario's `figure_width_in` and `math_labels`, for `plot_table` and `to_latex`.
    """

    columns: list[str]
    rows: list[Row]
    warnings: list[str] = field(default_factory=list)
    page: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    __setstate__ = load_released_state

    def to_frame(self) -> "pd.DataFrame":
        """The table as `read_results` would read it: numbers are floats, or NaN where empty."""
        from molrx.files.results import read_frame

        return read_frame(io.StringIO(self.to_csv()))

    def to_csv(self) -> str:
        """The text of the table's CSV file."""
        return to_csv(self.columns, self.rows)

    def to_latex(self, columns: Sequence[str] | None = None) -> str:
        """A `tabular` for LaTeX's booktabs package. A bound is written as one, and never as 0.

        Args:
            columns: The columns to show. The default is those that tell the rows apart, and the
                results with their interval.

        Returns:
            The LaTeX source.
        """
        from molrx.files.latex import to_latex

        return to_latex(self.columns, self.rows, columns, bool(self.page.get("math_labels")))

    def write(self, path: str | Path) -> None:
        """Write the CSV file at `path`, whole or not at all."""
        write_atomic(path, self.to_csv())


def stack(tables: Sequence[Table]) -> Table:
    """One table with the rows and the columns of all."""
    columns: Iterable[str] = dict.fromkeys(column for table in tables for column in table.columns)
    rows = [row for table in tables for row in table.rows]
    return Table(list(columns), rows, [text for table in tables for text in table.warnings])
