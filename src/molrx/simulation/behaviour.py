"""What is measured about a detector on a link before its errors are counted."""

from typing import NamedTuple

from molrx.detectors.base import Detector
from molrx.link import Link
from molrx.simulation.bursts import burst_size, loses_lock
from molrx.simulation.effort import effort_on
from molrx.simulation.screening import check_settling, decision_lag
from molrx.sources.wander import Wander


class Behaviour(NamedTuple):
    burst: float  # see `burst_size`
    loses_lock: bool
    lag: int  # see `decision_lag`
    # Its `Effort`. The first two are None for a detector that does not state its cost.
    operations: int | None = None
    stored: int | None = None
    dropped: float = 0.0
    missed: float = 0.0


def behaviour_of(link: Link, detector: Detector, wander: Wander | None = None) -> Behaviour:
    """Measure its bursts, lag and effort. A user's detector is refused if those would be unfair."""
    check_settling(link, detector)
    burst = burst_size(link, detector, wander)
    lost, lag = loses_lock(detector, wander, burst), decision_lag(link, detector)
    cost, dropped, missed = effort_on(link, detector, wander)
    operations, stored = cost or (None, None)
    return Behaviour(burst, lost, lag, operations, stored, dropped, missed)
