"""`theory.csv`: the BER of each threshold detector by analysis."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from molrx.detectors.construct import construct, has_threshold
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.matd import MaTD
from molrx.files.output import Row
from molrx.link import LOW_COUNT
from molrx.progress import progress
from molrx.scenario import Receiver, Scenario
from molrx.stages.cells import Cells, Compute
from molrx.stages.channel import LazyTaps, TapSets
from molrx.stages.points import LINK_NEEDS, Point, each_point, point_columns
from molrx.stages.table import Table
from molrx.theory.ber import analyse
from molrx.theory.caveat import caveat

NEEDS = (*LINK_NEEDS, "log10_molecules", "receivers", "theory_arrivals", "matd_theory", "arrivals")
_COLUMNS = ["scenario", "detector", "order", "log10_molecules", "threshold", "ber", "method"]


def analysis(point: Point, receiver: Receiver) -> Row:
    """Under a mismatch, the filter and threshold stay those of the designed link.

    A Gaussian theory of MaTD, or of low Poisson counts, is checked, and `caveat` says if it is off.
    """
    scenario, actual, detector = point.scenario, point.actual, construct(receiver, point.nominal)
    assert isinstance(detector, LinearThreshold | MaTD)
    if point.mismatch and detector.threshold is None:
        detector.threshold = analyse(point.nominal, detector, scenario.matd_theory)[0].threshold
    found, arrivals = analyse(actual, detector, scenario.matd_theory)
    real = actual if actual.arrivals == "poisson" else replace(actual, arrivals=scenario.arrivals)
    low = real.arrivals == "poisson" and real.quiet_count < LOW_COUNT
    if arrivals == "gaussian" and (low or isinstance(detector, MaTD)):
        found = replace(found, caveat=caveat(real, detector, found))
    return vars(found) | {"arrivals": arrivals}


def theory_table(scenario: Scenario, taps: TapSets, compute: Compute = analysis) -> Table:
    rows = [
        point.columns | receiver.columns() | compute(point, receiver)
        for point, receiver in progress(_listed(scenario, taps), f"{scenario.name}: theory")
    ]
    return Table([*_COLUMNS, "arrivals", "options", *point_columns(scenario), "caveat"], rows)


def _listed(scenario: Scenario, taps: TapSets | None = None) -> Iterator[tuple[Point, Receiver]]:
    taps = LazyTaps(scenario) if taps is None else taps
    for point in each_point(scenario, taps, scenario.theory_arrivals, scenario.log10_molecules):
        yield from ((point, receiver) for receiver in filter(has_threshold, scenario.receivers))


def _identity(point: Point, receiver: Receiver) -> list[Any]:
    scenario = point.scenario
    return [point.identity, scenario.arrivals, receiver.for_matd(scenario.matd_theory)]


CELLS = Cells(_listed, _identity, analysis)
