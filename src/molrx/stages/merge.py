"""`ber.csv`: rates and intervals from the summed counts of all shards."""

from molrx.scenario import Scenario
from molrx.simulation.counts import Tally, estimate
from molrx.stages import simulate
from molrx.stages.channel import TapSets
from molrx.stages.points import point_columns, points
from molrx.stages.stopping import Stopping
from molrx.stages.table import Table
from molrx.stages.thresholds import Thresholds, settle

NEEDS = (*simulate.NEEDS, "labels", "max_bits")
_COLUMNS = [
    *("scenario", "detector", "order", "window", "tail", "log10_molecules", "threshold"),
    *("bits", "errors", "ber", "ci_low", "ci_high", "estimate"),
    *("operations", "stored", "uncertainty", "options", "label"),
]


def simulated_table(scenario: Scenario, taps: TapSets) -> Table:
    settled = settle(scenario, taps)
    return ber_table(scenario, settled, simulate.simulate_all(scenario, taps, settled))


def ber_table(scenario: Scenario, settled: Thresholds, tally: Tally) -> Table:
    """With no errors, `estimate` is "upper bound" and `ci_high` is the number to quote. Past a
    `ber_floor` it is "skipped", and the row has no counts.
    """
    rows = []
    every = points(scenario, {}, "", scenario.log10_molecules, scenario.seeds)
    skipped = Stopping.of(scenario).skipped(settled, tally)
    for number, point in enumerate(every):
        for i, (receiver, label) in enumerate(
            zip(scenario.receivers, scenario.labels, strict=True)
        ):
            fact, counts = settled[number][i], tally[number][i]
            if (number, i) in skipped:
                rows.append(
                    point.columns | receiver.columns() | {"estimate": "skipped", "label": label}
                )
                continue
            found = vars(estimate(counts, fact["propagates_errors"], fact.get("burst")))
            extra = {"estimate": "point" if counts.errors else "upper bound", "label": label}
            rows.append(point.columns | receiver.columns() | fact | found | extra)
    columns = [*_COLUMNS, *point_columns(scenario, scenario.seeds), "likelihood", "burst", "pilots"]
    return Table(columns, [{column: row.get(column) for column in columns} for row in rows])
