"""`ber.csv`: rates and intervals from the summed counts of all shards."""

from molrx.files.output import Row
from molrx.progress import progress
from molrx.scenario import Scenario
from molrx.simulation.counts import estimate
from molrx.stages.cells import Cell
from molrx.stages.points import point_columns, point_row
from molrx.stages.simulate import Runs, Simulator, count_shards, runs_of
from molrx.stages.stopping import Partial, Stopping
from molrx.stages.table import Table
from molrx.stages.warnings.delay import delay_warning
from molrx.stages.warnings.receivers import Outcome, receiver_warnings

_COLUMNS = [
    *("scenario", "detector", "order", "window", "tail", "log10_molecules", "threshold"),
    *("bits", "errors", "ber", "ci_low", "ci_high", "estimate"),
    *("operations", "stored", "uncertainty", "options", "label"),
]


def simulated_table(scenario: Scenario) -> Table:
    with progress(None, f"{scenario.name}: thresholds", unit="receiver") as bar:

        def calibrate(cell: Cell) -> Row:
            bar.update()
            return cell.compute()

        runs = runs_of(scenario, calibrate)
    with progress(None, f"{scenario.name}: simulating", unit="bit", unit_scale=True) as bar:
        totals = count_shards(scenario, runs, Simulator(bar.update), scenario.shards)
    return ber_table(scenario, runs, totals)


def ber_table(scenario: Scenario, runs: Runs, totals: Partial) -> Table:
    """With no errors, `estimate` is "upper bound" and `ci_high` is the number to quote. Past a
    `ber_floor` it is "skipped", and the row has no counts.
    """
    columns = [*_COLUMNS, *point_columns(scenario, scenario.seeds), "likelihood", "burst", "pilots"]
    calibrations = [[run.calibration for run in row] for row in runs]
    skipped = Stopping.of(scenario).skipped(calibrations, totals)
    rows, outcomes = [], []
    for number, of_point in enumerate(runs):
        place = point_row(scenario, of_point[0].point, scenario.seeds)
        for i, (run, label) in enumerate(zip(of_point, scenario.labels, strict=True)):
            row = place | run.receiver.columns() | {"label": label, "estimate": "skipped"}
            if (number, i) not in skipped:
                calibration, counts = run.calibration, totals[number][i]
                assert calibration and counts
                row |= vars(calibration) | vars(estimate(counts, True, run.burst))
                row |= {"burst": run.burst, "estimate": "point" if counts.errors else "upper bound"}
                outcomes.append(Outcome(run.point, run.receiver, row["ber"], calibration.behaviour))
            rows.append({column: row.get(column) for column in columns})
    warnings = delay_warning(scenario, scenario.receivers) + receiver_warnings(scenario, outcomes)
    return Table(columns, rows, warnings)
