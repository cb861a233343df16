"""`design.csv`: the molecules that each receiver needs for the target BER, best first."""

import itertools
from dataclasses import replace

from molrx._util.progress import progress
from molrx.files.output import Row
from molrx.receivers.settings import LIMIT
from molrx.scenario.points import point_columns, point_row
from molrx.scenario.settings import Scenario
from molrx.simulation.behaviour import Behaviour
from molrx.stages.cells import Compute, compute_now
from molrx.stages.requirement import DesignCell, design_cells
from molrx.stages.table import Table
from molrx.stages.warnings.delay import delay_warning
from molrx.stages.warnings.receivers import Outcome, receiver_warnings

_COLUMNS = [
    *("scenario", "detector", "order", "window", "tail", "target_ber", "status"),
    *("log10_molecules", "ci_low", "ci_high", "threshold", "operations", "stored"),
    *("least_ber", "method", "uncertainty", "options", "label"),
]


def design_table(scenario: Scenario, compute: Compute = compute_now) -> Table:
    """One row per link and receiver, at the best of its listed orders, and then the limit."""
    columns = [*_COLUMNS, *point_columns(scenario, scenario.seeds)]
    columns += ["likelihood", "pilots", "checked_ber"]
    cells = progress(list(design_cells(scenario)), f"{scenario.name}: design", unit="receiver")
    rows, outcomes = [], []
    for _, of_link in itertools.groupby(cells, lambda cell: cell.point):
        families: dict[str, list[tuple[DesignCell, Row]]] = {}
        for cell, label in zip(of_link, [*scenario.labels, ""], strict=False):
            family = repr(replace(cell.receiver, order=None))
            families.setdefault(family, []).append((cell, compute(cell) | {"label": label}))
        best = [min(family, key=_rank) for family in families.values()]
        for cell, need in sorted(best, key=_rank):
            power = need["log10_molecules"]
            row = point_row(scenario, cell.point, scenario.seeds) | cell.receiver.columns() | need
            row.update(target_ber=cell.target_ber, molecules=None if power is None else 10**power)
            rows.append({key: row.get(key) for key in (*columns, "mismatch", "mismatch_by")})
            outcomes += [_outcome(cell, need)] if need["behaviour"] else []
    warnings = delay_warning(scenario, scenario.receivers, designed=True)
    return Table(columns, rows, warnings + receiver_warnings(scenario, outcomes))


def _rank(result: tuple[DesignCell, Row]) -> tuple[int, float]:
    cell, need = result
    if cell.receiver == LIMIT:
        return 4, 0
    keys = ("log10_molecules", "ci_low", "least_ber")  # reached, unresolved, unreachable
    return next(((i, need[key]) for i, key in enumerate(keys) if need[key] is not None), (3, 0))


def _outcome(cell: DesignCell, need: Row) -> Outcome:
    ber = need["least_ber"] or cell.target_ber
    point = cell.point_at(need["examined_at"])
    return Outcome(point, cell.receiver, ber, Behaviour(*need["behaviour"]))
