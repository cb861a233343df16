"""A scenario's tables in one process. They equal the workflow's, byte for byte."""

import warnings
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from molrx._util import checks
from molrx._util.progress import is_watched
from molrx.config.keys import check_design_keys
from molrx.config.load import load_config
from molrx.errors import InputError, ModelWarning
from molrx.files.output import Row
from molrx.scenario.settings import Scenario
from molrx.simulation.engine import Advance
from molrx.stages.ber import ber_parts
from molrx.stages.cells import Cell
from molrx.stages.registry import TABLES
from molrx.stages.table import Table
from molrx.stages.tasks import Parts, Task, run_parts
from molrx.stages.warnings import scenario_warnings
from molrx.workflow.cache import cells_of


def compute_table(
    scenario: Scenario, name: str, cores: int = 1, progress: bool | None = None
) -> Table:
    """Compute one table of a scenario. Nothing is written or kept.

    Each of the table's `warnings` is also issued as a `ModelWarning`. If it is interrupted, the
    `KeyboardInterrupt` has the finished rows as its attribute `table`.

    Args:
        scenario: One of the `scenarios` of what `load_config` returns.
        name: "channel", "sinr", "theory", "ber", "limit", "information" or "design".
        cores: How many processes share the rows. The result does not depend on it.
        progress: Whether to show a progress bar, and say when kernels are compiled. By default that
            is done in a terminal or a notebook.

    Returns:
        A `Table` with the columns that results/README.md lists.
    """
    checks.instance("scenario", scenario, Scenario)
    return _computed(scenario, checks.choice("the table", name, TABLES), cores, progress)


def _computed(scenario: Scenario, name: str, cores: int, progress: bool | None) -> Table:
    """The warnings that need no result come first, so that a long wait can be cut short."""
    cores = checks.whole("cores", cores, 1, 1024)
    shown = is_watched() if progress is None else progress
    checks.instance("progress", shown, bool)
    if scenario.solves_for_taps and name != "design":
        raise InputError(f"{scenario.name} has no {scenario.solve_for} yet. Make its design table.")
    early = scenario_warnings(scenario, [name])
    for text in early:
        warnings.warn(text, ModelWarning, stacklevel=3)
    if TABLES[name].cached:
        parts = ber_parts(scenario, cores) if name == "ber" else _cell_parts(scenario, name)
        table = run_parts(
            parts, f"{scenario.name}: {'simulating' if name == 'ber' else name}", cores, shown
        )
    else:
        table = TABLES[name].make(scenario)
    for text in table.warnings:
        warnings.warn(text, ModelWarning, stacklevel=3)
    page = {"figure_width_in": scenario.figure_width_in, "math_labels": scenario.math_labels}
    return replace(table, warnings=list(dict.fromkeys(early + table.warnings)), page=page)


def _cell_parts(scenario: Scenario, name: str) -> Parts:
    """A task for each cell."""
    stage = TABLES[name]
    listed = [list(cells_of(kind).listed(scenario)) for kind, _ in stage.cached]

    def table(results: list[Any]) -> Table:
        found = dict(zip(map(repr, chain(*listed)), results, strict=False))
        return stage.make(scenario, *[lambda cell: found[repr(cell)] or {}] * len(listed))

    return Parts([Task(partial(_compute, cell)) for cell in chain(*listed)], table)


def _compute(cell: Cell, advance: Advance) -> Row:
    return cell.compute()


def design_link(
    target_ber: float, *, cores: int = 1, progress: bool | None = None, **keys: Any
) -> Table:
    """Find the fewest molecules with which each receiver reaches a bit error rate.

    With `solve_for`, it finds the fewest per bit, the highest bit rate or the greatest distance.

    Args:
        target_ber: The rate to reach.
        cores: As for `compute_table`.
        progress: Likewise.
        **keys: The keys of a config's scenario. One that a design would not use is refused.

    Returns:
        The `Table` that `molrx design` prints, with the best receiver first. Its last row is the
        limit, unless `receivers` are listed; `design_limit` overrides that.

    >>> receivers = [{"detector": "fstd", "order": [0, 1, 2]}]
    >>> link = {"symbol_ratio": 0.5, "memory": 100, "warn_tail": False}
    >>> [row] = design_link(1e-6, **link, receivers=receivers).rows
    >>> print(f"m = {row['order']}, log10 M = {row['log10_molecules']:.1f}")
    m = 1, log10 M = 7.6
    """
    check_design_keys(keys)
    link = {"design_limit": "receivers" not in keys, **keys}
    link |= {"target_ber": target_ber, "tables": "design"}
    config = load_config(overrides={"scenarios": {"link": link}}, table="design")
    return _computed(config.scenarios["link"], "design", cores, progress)
