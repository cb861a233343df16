"""Sharing a scenario's splitting among processes, once its errors have been counted."""

from functools import partial

from molrx.files.output import Row
from molrx.scenario.points import point_row
from molrx.scenario.settings import Scenario
from molrx.simulation.engine import Advance
from molrx.stages.shards import CountCells
from molrx.stages.splitting import Splits, split_cells
from molrx.stages.stopping import Stopping, Totals
from molrx.stages.table import Table
from molrx.stages.tasks import Parts, Task, run_parts
from molrx.store.work import WorkStore


def split_rows(
    scenario: Scenario, cells: CountCells, totals: Totals, store: WorkStore, cores: int
) -> list[Row]:
    """The rows of `splits.json`. A task is one receiver at one point, or over a whole sweep that a
    `ber_floor` can end."""
    rule = Stopping.of(scenario)
    sweeps = rule.sweeps or [[number] for number in range(len(cells))]
    pieces = [(sweep, receiver) for sweep in sweeps for receiver in range(len(cells[0]))]
    tasks = []
    for sweep, receiver in pieces:
        own_cells = [[cells[number][receiver]] for number in sweep]
        own_totals = [[totals[number][receiver]] for number in sweep]
        own_rule = rule._replace(sweeps=[range(len(sweep))])
        tasks.append(Task(partial(_split_piece, own_cells, own_totals, own_rule, store)))

    def table(results: list[Splits | None]) -> Table:
        rows = {}
        for (sweep, receiver), splits in zip(pieces, results, strict=False):
            for number, [split] in zip(sweep, splits or (), strict=False):
                cell = cells[number][receiver]
                place = point_row(scenario, cell.point, scenario.seeds) | cell.receiver.columns()
                rows[number, receiver] = place | {"splitting": split}
        return Table([], [rows[place] for place in sorted(rows)])

    return run_parts(Parts(tasks, table), "splitting", cores).rows


def _split_piece(
    cells: CountCells, totals: Totals, rule: Stopping, store: WorkStore, advance: Advance
) -> Splits:
    with store:
        return split_cells(cells, totals, rule, partial(store.result, "splitting"))
