"""What is settled about each receiver before any bit is simulated."""

from dataclasses import replace
from typing import TypeAlias

from molrx.files.output import Row
from molrx.progress import progress
from molrx.receivers import construct, tuned
from molrx.scenario import Scenario
from molrx.simulation.bursts import burst_size
from molrx.stages.channel import TapSets
from molrx.stages.points import LINK_NEEDS, points

NEEDS = (*LINK_NEEDS, "log10_molecules", "receivers", "arrivals", "matd_threshold", "seeds")

Settled: TypeAlias = list[list[Row]]  # by point, then by receiver


def settle(scenario: Scenario, taps: TapSets) -> Settled:
    """Each receiver's threshold, best for the arrivals that will be simulated, its cost, and the
    size of its bursts on the link that it meets."""
    settled: Settled = []
    every = points(scenario, taps, scenario.arrivals, scenario.log10_molecules)
    for point in progress(every, f"{scenario.name}: thresholds", unit="point"):
        link, met, row = point.designed, point.met, []
        for i, receiver in enumerate(scenario.receivers):
            if point.mismatch:  # designed like the matched link, one sweep of M earlier
                threshold = settled[-len(scenario.log10_molecules)][i]["threshold"]
                receiver = replace(receiver, threshold=threshold)
            detector = construct(receiver, link, point.neighbours(receiver.uncertainty))
            tuned(detector, link, scenario.matd_threshold)
            row.append(
                {
                    "threshold": getattr(detector, "threshold", None),
                    "propagates_errors": detector.propagates_errors,
                    "burst": burst_size(met, detector),
                    **(detector.cost._asdict() if detector.cost else {}),
                }
            )
        settled.append(row)
    return [row for row in settled for _ in range(len(scenario.seeds) or 1)]
