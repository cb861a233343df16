"""What a run tells its user: the files to open, the warnings, and why jobs failed."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from molrx.files.output import write_atomic
from molrx.workflow.job import ERROR
from molrx.workflow.plan import PAPER, Plan, Product


class LoggedError(NamedTuple):
    log: Path
    time_ns: int  # when the log was written
    text: str


def files_to_open(products: list[Product]) -> list[str]:
    """One line for each folder of tables, and for each figure. The numbered figures share one."""
    tables: dict[Path, list[str]] = {}
    figures = []
    for product in products:
        path = Path(product.outputs[0])
        if path.suffix == ".csv":
            tables.setdefault(path.parent, []).append(path.name)
        elif path.suffix == ".png":
            figures += [re.sub(r"fig\d+_\w+(?=\.\w+$)", "fig*", each) for each in product.outputs]
    lines = [f"{folder}/: {', '.join(names)}" for folder, names in tables.items()]
    return [*lines, *dict.fromkeys(figures)]


def write_warnings(plan: Plan, warnings: list[str]) -> Path:
    """Keep the warnings in a file, one on each line. With none, there is no file."""
    path = Path(plan.results, "warnings.txt")
    text = "".join(f"{each}\n" for each in warnings).encode()
    if not text:
        path.unlink(missing_ok=True)
    elif not path.exists() or path.read_bytes() != text:
        write_atomic(path, text)
    return path


def logged_errors(plan: Plan) -> Iterator[LoggedError]:
    """The error of each job that failed when it last ran."""
    for product in plan.products:
        folder = ".logs" if product.owner == PAPER else f"{product.owner}/logs"
        log = Path(plan.results, folder, f"{product.name}.log")
        lines = log.read_text("utf-8", "replace").splitlines() if log.exists() else []
        if lines and lines[-1].startswith(ERROR):
            yield LoggedError(log, log.stat().st_mtime_ns, lines[-1].removeprefix(ERROR))
