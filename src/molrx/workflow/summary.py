"""What a run tells its user: the files to open, the warnings, and why jobs failed."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

from molrx.files.output import write_atomic
from molrx.workflow.job import ERROR
from molrx.workflow.plan import PAPER, Plan, Product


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


def write_warnings(plan: Plan, warnings: list[str]) -> None:
    """Keep the warnings in a file, one on each line. With none, there is no file."""
    path = Path(plan.results, "warnings.txt")
    text = "".join(f"{each}\n" for each in warnings).encode()
    if not text:
        path.unlink(missing_ok=True)
    elif not path.exists() or path.read_bytes() != text:
        write_atomic(path, text)


def job_logs(plan: Plan) -> set[tuple[Path, int]]:
    """The path of each job's log, with the time at which it was written."""
    found = set()
    for product in plan.products:
        folder = ".logs" if product.owner == PAPER else f"{product.owner}/logs"
        log = Path(plan.results, folder, f"{product.name}.log")
        with contextlib.suppress(FileNotFoundError):
            found.add((log, log.stat().st_mtime_ns))
    return found


def errors_in(logs: Iterable[Path]) -> list[str]:
    """Why the jobs of these logs failed. Each cause is given once."""
    lines = (line for log in logs for line in log.read_text("utf-8", "replace").splitlines())
    errors = (line.removeprefix(ERROR) for line in lines if line.startswith(ERROR))
    return list(dict.fromkeys(errors))
