"""Warnings that a search is too narrow for a link: the beam's cap, and PSP's window."""

from molrx import limits
from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.detectors.beam import PATHS
from molrx.link import Link
from molrx.receivers.build import build_detector
from molrx.simulation.behaviour import Behaviour
from molrx.simulation.effort import effort_on
from molrx.simulation.remedies import clearly_lower, rate_text, trial
from molrx.sources.wander import Wander

_DROPPED = 0.1  # of the BER: how often the cap must drop the right path to be suspected
_MISSED = 0.25  # of a pulse's changes: what a window must miss to be suspected
_USELESS = 0.1  # a BER above which no wider search is worth naming
_FEW_ERRORS = 30  # with which a trial cannot show a difference


def is_narrow(behaviour: Behaviour, ber: float) -> bool:
    """Whether a search may owe many of its errors to its cap or its window."""
    return behaviour.dropped > _DROPPED * max(ber, 1e-12) or (
        behaviour.missed > _MISSED and ber > 0
    )


def narrow_search_warning(
    link: Link,
    detector: Detector,
    name: str,
    behaviour: Behaviour,
    nominal: Link | None = None,
    wander: Wander | None = None,
) -> str:
    """The words for a search that `is_narrow` on `link`, or none if a wider one is no better.

    `nominal` is the link that receivers are built for, if it differs.
    """
    if traits.paths_of(detector):
        return _cap_warning(link, detector, name, behaviour.dropped, wander)
    rival = build_detector("beam", nominal or link, pilots=traits.frame_pilots_of(detector))
    own, better = trial(link, detector, wander), trial(link, rival, wander)
    if better.ci_high > min(own.ber / 2, _USELESS):
        return ""
    return (
        f"the window of {name} misses much of the pulse: {behaviour.missed:.0%} of its changes "
        f"come later. In a short run its BER is {own.ber:.2g}, and that of `detector: beam` is "
        f"{rate_text(better)}."
    )


def _cap_warning(
    link: Link, detector: Detector, name: str, dropped: float, wander: Wander | None
) -> str:
    paths = traits.paths_of(detector) or 0
    more = min(max(4 * paths, PATHS), limits.PATHS, limits.PATH_SAMPLES // link.total_samples)
    cause = (
        f"the cap of {paths:,} `paths` costs {name} errors: it drops the right path about once "
        f"in {max(1 / dropped, 2):,.0f} symbols."
    )
    own = trial(link, detector, wander)
    if more == paths:
        return f"{cause} No higher cap is allowed."
    wider = detector.with_paths(more)
    if own.errors < _FEW_ERRORS:
        halved = effort_on(link, wider, wander).dropped < dropped / 2
        return f"{cause} With `paths: {more}` that happens under half as often." * halved
    better = trial(link, wider, wander)
    if not clearly_lower(better, own):
        return ""
    return (
        f"{cause} In a short run, `paths: {more}` lowers the BER from {own.ber:.2g} to "
        f"{rate_text(better)}."
    )
