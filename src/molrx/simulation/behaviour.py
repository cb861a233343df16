"""What is measured about a detector on a link before its errors are counted."""

from typing import NamedTuple

from molrx.detectors.base import Detector
from molrx.link import Link
from molrx.simulation.bursts import burst_size, loses_lock
from molrx.simulation.screening import check_settling, decision_lag
from molrx.sources.wander import Wander


class Behaviour(NamedTuple):
    burst: float  # see `burst_size`
    loses_lock: bool
    lag: int  # see `decision_lag`


def behaviour_of(link: Link, detector: Detector, wander: Wander | None = None) -> Behaviour:
    """Measure its bursts and lag. A user's detector that cannot be treated fairly is refused."""
    check_settling(link, detector)
    burst = burst_size(link, detector, wander)
    return Behaviour(burst, loses_lock(detector, wander, burst), decision_lag(link, detector))
