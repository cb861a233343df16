"""The announcement of a scenario whose counts can take hours to draw."""

import math
from collections.abc import Collection

from molrx.arrivals.registry import INDEPENDENT
from molrx.scenario.points import Point, most_molecules, points
from molrx.scenario.settings import Scenario
from molrx.stages.warnings.sampling import evenly

_RUNS = 10  # about how many long simulations a design takes
_MARGIN = 30  # about how many times the molecules of a bit with no ISI it ends at


def long_work_warning(scenario: Scenario, tables: Collection[str]) -> list[str]:
    fixed = [model for model in scenario.count_models if model not in INDEPENDENT]
    if not (fixed and scenario.receivers):
        return []
    from molrx.simulation.duration import drawing_seconds, duration_warning  # it needs Numba

    def simulating(point: Point) -> float:
        return drawing_seconds(point.actual, scenario.max_bits, len(scenario.receivers))

    def designing(point: Point) -> float:
        """A receiver that never reaches the target also takes short runs up to the largest M."""
        bits = _RUNS * min(scenario.max_bits, 1000 / (scenario.target_ber or 1))
        if scenario.solves_for_taps:
            return drawing_seconds(point.actual, bits, _RUNS) * len(scenario.receivers)
        most, counted = most_molecules(point), point.channel.taps().sum(axis=1).max()
        likely = point.with_size(min(math.log10(10 * _MARGIN / (counted + 1e-300)), most))
        scan = drawing_seconds(point.with_size(most).actual, 50_000, 0)
        return (drawing_seconds(likely.actual, bits, _RUNS) + scan) * len(scenario.receivers)

    seconds = 0.0
    for table, cost in (("ber", simulating), ("design", designing)):
        if table in tables:
            sizes = (
                scenario.log10_molecules if table == "ber" or scenario.solves_for_taps else [0.0]
            )
            some = evenly(every := points(scenario, fixed, sizes, scenario.replicates))
            seconds += sum(map(cost, some)) * len(every) / max(len(some), 1)
    return [f"{scenario.name}: {text}" for text in duration_warning(seconds, " and ".join(fixed))]
