"""Splitting a table's slow work into tasks. Work that a store already has is not done again."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from molrx.files.output import Row
from molrx.scenario.settings import Scenario
from molrx.simulation.engine import Advance
from molrx.stages.ber import table_of_counts
from molrx.stages.calibration import Calibration, CalibrationCell
from molrx.stages.cells import Cell, Compute
from molrx.stages.registry import TABLES, cells_of
from molrx.stages.shards import CountCell, CountCells, Simulator, count_shards, no_counts
from molrx.stages.splitting import Splits, no_splits, split_cells
from molrx.stages.stopping import Calibrations, Stopping, Totals, simulated_points
from molrx.stages.table import Table
from molrx.stages.tasks import Parts, Task, run_parts
from molrx.store.work import WorkStore
from molrx.support import SPLITTING

_TASKS_PER_CORE = 4  # of a simulation, so that rows are finished along the way


def table_of_cells(
    scenario: Scenario, name: str, store: WorkStore, cores: int = 1, shown: bool = False
) -> Table:
    """Any table but `ber`. The cells that the store lacks are shared among the cores."""
    stage = TABLES[name]

    def make(compute: Compute) -> Table:
        return stage.make(scenario, *[compute] * len(stage.kinds))

    parts = cell_parts(scenario, stage.kinds, store, make)
    return run_parts(parts, f"{scenario.name}: {name}", cores, shown)


def cell_parts(
    scenario: Scenario, kinds: Sequence[str], store: WorkStore, make: Callable[[Compute], Table]
) -> Parts:
    """A task for each cell of these kinds that the store lacks.

    `make` builds the table, from a function that gives each cell's result.
    """
    rows: dict[str, Row] = {}  # by the cell's text, since a cell cannot be hashed
    missing: list[tuple[str, Cell]] = []
    for kind in kinds:
        for cell in cells_of(kind).listed(scenario):
            if row := store.find(kind, cell):
                rows[repr(cell)] = row
            else:
                missing.append((kind, cell))

    def keep(index: int, row: Row) -> None:
        kind, cell = missing[index]
        rows[repr(cell)] = row
        store.add(kind, cell, row)

    def table(results: list[Any]) -> Table:
        return make(lambda cell: rows.get(repr(cell), {}))

    return Parts([Task(partial(_compute, cell)) for _, cell in missing], table, keep)


def _compute(cell: Cell, advance: Advance) -> Row:
    return cell.compute()


def ber_parts(scenario: Scenario, store: WorkStore, cores: int) -> Parts:
    """The tasks of a `ber` table. Each calibrates and simulates some receivers at some points.

    A task takes a few neighbouring points, which share their draws, or a whole sweep over M that a
    `ber_floor` can end. Receivers are shared out only if cores would otherwise be idle.
    """
    points = simulated_points(scenario)
    point_numbers = range(len(points))
    size = -(-len(points) // (_TASKS_PER_CORE * cores))
    neighbours = [point_numbers[first : first + size] for first in point_numbers[::size]]
    point_groups = Stopping.of(scenario).sweeps or neighbours

    receiver_numbers = range(len(scenario.receivers))
    shares = min(-(-cores // len(point_groups)), len(receiver_numbers))
    receiver_groups = [receiver_numbers[first::shares] for first in range(shares)]
    pieces = [(group, listed) for group in point_groups for listed in receiver_groups]

    def table(results: list[Any]) -> Table:
        cells = [[CountCell(point, each, None) for each in scenario.receivers] for point in points]
        totals = no_counts(cells)
        splits = no_splits(cells)
        for (group, listed), result in zip(pieces, results, strict=False):
            for number, *row in zip(group, *result, strict=True) if result else ():
                for i, calibration, counts, split in zip(listed, *row, strict=True):
                    cells[number][i] = replace(cells[number][i], calibration=calibration)
                    totals[number][i] = counts
                    splits[number][i] = split
        return table_of_counts(scenario, cells, totals, splits, advise=all(results))

    tasks = [
        Task(partial(_count_piece, scenario, store, group, listed), len(group) * len(listed))
        for group, listed in pieces
    ]
    return Parts(tasks, table)


def _count_piece(
    scenario: Scenario,
    store: WorkStore,
    point_numbers: Sequence[int],
    receiver_numbers: Sequence[int],
    advance: Advance,
) -> tuple[Calibrations, Totals, Splits]:
    """Calibrate these receivers at these points, count their errors in every shard, and split."""
    points = simulated_points(scenario)
    calibrations: dict[str, Calibration] = {}  # replicates share one

    def calibrated(point_number: int, receiver_number: int) -> CountCell:
        point = points[point_number]
        receiver = scenario.receivers[receiver_number]
        cell = CalibrationCell.of(scenario, point, receiver)
        if repr(cell) not in calibrations:
            calibrations[repr(cell)] = Calibration.from_row(store.result("thresholds", cell))
            advance(0)
        return CountCell(point, receiver, calibrations[repr(cell)])

    with store:
        cells: CountCells = [[calibrated(n, i) for i in receiver_numbers] for n in point_numbers]
        rule = Stopping(scenario.min_errors, scenario.ber_floor, [range(len(point_numbers))])
        totals = count_shards(scenario, cells, store.counter(Simulator(advance)), rule)
        splits = no_splits(cells)
        if scenario.estimator == SPLITTING:
            splits = split_cells(cells, totals, rule, partial(store.result, "splitting"))
    return [[cell.calibration for cell in row] for row in cells], totals, splits
