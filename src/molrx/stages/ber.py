"""`ber.csv`: rates and intervals from the summed counts of all shards."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from molrx.files.output import Row
from molrx.receivers.settings import threshold_cells
from molrx.scenario.points import Point, point_columns, point_row
from molrx.scenario.settings import Scenario
from molrx.simulation.counts import Counts, estimate
from molrx.simulation.engine import Advance
from molrx.stages.calibration import Calibration, CalibrationCell
from molrx.stages.shards import CountCell, CountCells, Simulator, count_shards
from molrx.stages.stopping import Calibrations, Stopping, Totals, simulated_points
from molrx.stages.table import Table
from molrx.stages.tasks import Parts, Task, run_parts
from molrx.stages.warnings.delay import delay_warning
from molrx.stages.warnings.receivers import Outcome, receiver_warnings
from molrx.transmitter.alphabet import binary_entropy

_TASKS = 4  # for each core, so that rows are finished along the way
_COLUMNS = [
    *("scenario", "detector", "order", "window", "tail", "log10_molecules", "threshold"),
    *("bits", "errors", "ber", "ci_low", "ci_high", "estimate"),
    *("operations", "stored", "uncertainty", "options", "label"),
]


def ber_table(scenario: Scenario) -> Table:
    """Calibrate and simulate in this process, just as the workflow's jobs would."""
    return run_parts(ber_parts(scenario), scenario.name)


def ber_parts(scenario: Scenario, cores: int = 1) -> Parts:
    """A task takes a few neighbouring points, which share their draws, or a whole sweep over M that
    a `ber_floor` can end. Receivers are shared out only if cores would else be idle."""
    every, rule = simulated_points(scenario), Stopping.of(scenario)
    size = -(-len(every) // (_TASKS * cores))
    groups = rule.sweeps or [range(len(every))[i : i + size] for i in range(0, len(every), size)]
    shares = min(-(-cores // len(groups)), len(scenario.receivers))
    pieces = [
        (group, range(i, len(scenario.receivers), shares))
        for group in groups
        for i in range(shares)
    ]

    def table(results: list[Any]) -> Table:
        cells = [[CountCell(point, each, None) for each in scenario.receivers] for point in every]
        totals: list[list[Counts | None]] = [[None] * len(row) for row in cells]
        for (group, listed), result in zip(pieces, results, strict=False):
            for number, *row in zip(group, *result, strict=True) if result else ():
                for i, calibration, counts in zip(listed, *row, strict=True):
                    cells[number][i] = replace(cells[number][i], calibration=calibration)
                    totals[number][i] = counts
        return table_of_counts(scenario, cells, totals, advise=all(results))

    tasks = [
        Task(partial(_count_piece, scenario, *piece), len(piece[0]) * len(piece[1]))
        for piece in pieces
    ]
    return Parts(tasks, table)


def _count_piece(
    scenario: Scenario, group: Sequence[int], listed: Sequence[int], advance: Advance
) -> tuple[Calibrations, Totals]:
    every, found, cells = simulated_points(scenario), dict[str, Calibration](), CountCells()
    for point in (every[number] for number in group):
        cells.append([])
        for receiver in (scenario.receivers[i] for i in listed):
            cell = CalibrationCell.of(scenario, point, receiver)
            if repr(cell) not in found:  # replicates share it
                found[repr(cell)] = Calibration.from_row(cell.compute())
                advance(0)
            cells[-1].append(CountCell(point, receiver, found[repr(cell)]))
    rule = Stopping(scenario.min_errors, scenario.ber_floor, [range(len(group))])
    totals = count_shards(scenario, cells, Simulator(advance), scenario.shards, rule)
    return [[cell.calibration for cell in row] for row in cells], totals


def table_of_counts(
    scenario: Scenario, cells: CountCells, totals: Totals, advise: bool = True
) -> Table:
    """With no errors, `estimate` is "upper bound" and `ci_high` is the number to quote. Past a
    `ber_floor` it is "skipped", and the row has no counts. A cell that is not finished has no row.
    """
    columns = [*_COLUMNS, *point_columns(scenario, scenario.seeds), "likelihood", "burst", "pilots"]
    columns += ["ser", "hard_rate", "hard_rate_per_s", *scenario.thresholds_column]
    calibrations = [[cell.calibration for cell in row] for row in cells]
    skipped = Stopping.of(scenario).skipped(calibrations, totals)
    rows, outcomes = [], []
    for number, of_point in enumerate(cells):
        place = point_row(scenario, of_point[0].point, scenario.seeds)
        for i, (cell, label) in enumerate(zip(of_point, scenario.labels, strict=True)):
            if not cell.calibration:
                continue
            row = place | cell.receiver.columns() | {"label": label, "estimate": "skipped"}
            if (number, i) not in skipped:
                calibration, counts = cell.calibration, totals[number][i]
                assert calibration and counts
                behaviour = calibration.behaviour
                row |= vars(calibration) | behaviour._asdict() | vars(estimate(counts, cell.burst))
                row |= threshold_cells(calibration.threshold) | _hard_rates(
                    cell.point, row["ci_high"]
                )
                row["estimate"] = "point" if counts.errors else "upper bound"
                outcomes.append(Outcome(cell.point, cell.receiver, row["ber"], behaviour))
            rows.append({column: row.get(column) for column in columns})
    if not advise:
        return Table(columns, rows)
    warnings = delay_warning(scenario, scenario.receivers) + receiver_warnings(scenario, outcomes)
    return Table(columns, rows, warnings)


def _hard_rates(point: Point, ber: float) -> Row:
    """The information rate that hard decisions with this BER guarantee, by Fano's inequality."""
    alphabet, symbol_s = point.channel.alphabet, point.channel.symbol_s
    lost = alphabet.bits / alphabet.word * binary_entropy(min(ber, 0.5))
    rate = max(alphabet.information - lost, 0.0)
    return {"hard_rate": rate, "hard_rate_per_s": symbol_s and rate / symbol_s}
