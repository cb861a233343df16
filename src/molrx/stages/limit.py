"""`limit.csv`: a bit error rate that no receiver beats."""

from collections.abc import Iterator
from typing import Any

from molrx.files.output import Row
from molrx.progress import progress
from molrx.scenario import LIMIT, Receiver, Scenario
from molrx.stages.cells import Cells, Compute
from molrx.stages.channel import LazyTaps, TapSets
from molrx.stages.points import LINK_NEEDS, Point, each_point, point_columns
from molrx.stages.table import Table

NEEDS = (*LINK_NEEDS, "log10_molecules", "arrivals", "seed")
_COLUMNS = ["scenario", "log10_molecules", "ber", "ci_low", "ci_high", "hidden"]


def bound(point: Point, receiver: Receiver) -> Row:
    """Under a mismatch it is that of the real link."""
    from molrx.theory.limit import limit_ber

    return vars(limit_ber(point.actual, point.entropy))


def limit_table(scenario: Scenario, taps: TapSets, compute: Compute = bound) -> Table:
    cells = progress(_listed(scenario, taps), f"{scenario.name}: limit", unit="point")
    rows = [point.columns | compute(point, receiver) for point, receiver in cells]
    return Table([*_COLUMNS, *point_columns(scenario)], rows)


def _listed(scenario: Scenario, taps: TapSets | None = None) -> Iterator[tuple[Point, Receiver]]:
    taps = LazyTaps(scenario) if taps is None else taps
    every = each_point(scenario, taps, scenario.arrivals, scenario.log10_molecules)
    return ((point, LIMIT) for point in every)


def _identity(point: Point, receiver: Receiver) -> list[Any]:
    return [point.entropy]


CELLS = Cells(_listed, _identity, bound, per_job=5)
