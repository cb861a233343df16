"""What is settled about each receiver before any bit is simulated."""

from typing import TypeAlias

from molrx.files.output import Row
from molrx.progress import progress
from molrx.receivers import construct, tuned
from molrx.scenario import Scenario
from molrx.stages.channel import TapSets
from molrx.stages.points import LINK_NEEDS, points

NEEDS = (*LINK_NEEDS, "log10_molecules", "receivers", "arrivals", "matd_theory")

Settled: TypeAlias = list[list[Row]]  # by point, then by receiver


def settle(scenario: Scenario, taps: TapSets) -> Settled:
    """Each receiver's threshold, best for the arrivals that will be simulated, and its cost."""
    settled: Settled = []
    every = points(scenario, taps, scenario.arrivals, scenario.log10_molecules)
    for point in progress(every, f"{scenario.name}: thresholds", unit="point"):
        if point.mismatch:  # designed like the matched link, one sweep of M earlier
            settled.append(settled[-len(scenario.log10_molecules)])
            continue
        link, row = point.designed, []
        for receiver in scenario.receivers:
            detector = construct(receiver, link, point.neighbours(receiver.uncertainty))
            tuned(detector, link, scenario.matd_theory)
            row.append(
                {
                    "threshold": getattr(detector, "threshold", None),
                    "propagates_errors": detector.propagates_errors,
                    **(detector.cost._asdict() if detector.cost else {}),
                }
            )
        settled.append(row)
    return settled
