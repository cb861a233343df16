"""What is settled about each receiver before any bit is simulated."""

import base64
from collections.abc import Iterator
from typing import Any, TypeAlias

from molrx.files.output import Row
from molrx.learning import LearnedDetector
from molrx.progress import progress
from molrx.receivers import construct, tuned
from molrx.scenario import Receiver, Scenario
from molrx.simulation.bursts import burst_size
from molrx.simulation.frames import cost_on
from molrx.stages.cells import Cells
from molrx.stages.channel import LazyTaps, TapSets
from molrx.stages.points import LINK_NEEDS, Point, each_point

NEEDS = (*LINK_NEEDS, "log10_molecules", "receivers", "arrivals", "matd_threshold", "seeds")

Thresholds: TypeAlias = list[list[Row]]  # `facts`, by point and then by receiver
Settled = Thresholds  # its earlier name


def facts(point: Point, receiver: Receiver) -> Row:
    """The threshold, best for the arrivals that will be simulated, the cost, and the size of the
    bursts on the link that the receiver meets."""
    detector = construct(receiver, point.nominal, point.neighbours(receiver.uncertainty))
    tuned(detector, point.nominal, point.scenario.matd_threshold)
    learned, cost = {}, cost_on(point.actual, detector)
    if isinstance(detector, LearnedDetector):  # so that no later job trains it again
        learned["model"] = base64.b64encode(detector.dump()).decode()
    return {
        **learned,
        "threshold": getattr(detector, "threshold", None),
        "propagates_errors": detector.propagates_errors,
        "burst": burst_size(point.actual, detector, point.wander),
        **(cost._asdict() if cost else {}),
    }


def settle(scenario: Scenario, taps: TapSets) -> Thresholds:
    every = each_point(scenario, taps, scenario.arrivals, scenario.log10_molecules)
    settled = [
        [facts(point, receiver) for receiver in scenario.receivers]
        for point in progress(every, f"{scenario.name}: thresholds", unit="point")
    ]
    return [row for row in settled for _ in range(len(scenario.seeds) or 1)]


def _listed(scenario: Scenario) -> Iterator[tuple[Point, Receiver]]:
    taps = LazyTaps(scenario)
    for point in each_point(scenario, taps, scenario.arrivals, scenario.log10_molecules):
        yield from ((point, receiver) for receiver in scenario.receivers)


def _identity(point: Point, receiver: Receiver) -> list[Any]:
    return [point.identity, receiver.for_matd(point.scenario.matd_threshold)]


CELLS = Cells(_listed, _identity, facts, per_job=300)
