"""Short simulations that try a piece of advice before a warning gives it."""

from dataclasses import replace
from typing import Any

from molrx import limits
from molrx._util.seeds import reserved_seed
from molrx.arrivals.registry import PARTICLES
from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.errors import InputError
from molrx.link import Link
from molrx.receivers.build import build_detector
from molrx.simulation.behaviour import Behaviour
from molrx.simulation.bursts import LOST_LOCK, burst_size
from molrx.simulation.counts import Estimate, estimate
from molrx.simulation.duration import drawing_seconds
from molrx.simulation.effort import effort_on
from molrx.simulation.engine import Run, count_errors
from molrx.sources.wander import Wander

_SEED = reserved_seed(5)
_OPERATIONS = 1e9  # that one trial may take, within the limits on its bits
_SECONDS = 5  # that it may take to draw fixed releases, likewise

# Receivers to try in place of one that loses lock. The last two keep no past, so they cannot.
_STEADIER: tuple[tuple[str, dict[str, Any]], ...] = (
    ("beam", {}),
    ("dfe", {"window": 4}),
    ("banded_mlsd", {"window": 7, "tail": "covariance"}),
    ("matched", {}),
)


def trial(
    link: Link, detector: Detector, wander: Wander | None = None, most_bits: int = 10**6
) -> Estimate:
    """The BER from up to 400 errors. All trials on the same taps get the same bits and noise."""
    cost = None if traits.frame_pilots_of(detector) else effort_on(link, detector, wander).cost
    affordable = _OPERATIONS / cost.operations if cost else 0
    affordable = min(affordable, _SECONDS / (drawing_seconds(link, 1, 0) + 1e-12))
    bits = int(min(max(affordable, 20_000), most_bits))
    [counts] = count_errors([Run(detector, link, 1.0, wander, min_errors=400)], range(bits), _SEED)
    return estimate(counts, 1.0)


def clearly_lower(first: Estimate, second: Estimate) -> bool:
    return first.ci_high < second.ber and first.ber < second.ci_low


def rate_text(found: Estimate) -> str:
    return f"{found.ber:.2g}" if found.errors else f"under {found.ci_high:.1g}"


def behaviour_warning(
    link: Link, name: str, behaviour: Behaviour, ber: float, nominal: Link | None = None
) -> str:
    """The words for a receiver that decides late or loses lock on `link`, where it has this BER.

    `nominal` is the link that receivers are built for, if it differs.
    """
    if lag := behaviour.lag:
        when = f"{abs(lag)} symbol{'s' * (abs(lag) > 1)} {'late' if lag > 0 else 'early'}"
        return (
            f"{name} decides {when}: shifted by that, its decisions make under half as many "
            "errors. Return the bit of symbol k in place k, or set `delay_s` for a late pulse."
        )
    cause = (
        f"{name} loses lock: after a few false symbols, it makes about {behaviour.burst:,.0f} "
        "errors before it recovers. Its intervals allow for that, so they are wide."
    )
    tried = []
    for name, settings in _STEADIER:
        if found := _ber_if_steady(link, nominal or link, name, settings):
            tried.append((found.ber, found, name, settings))
            if found.ber <= ber:
                break
    if not tried:
        return cause
    _, found, name, settings = min(tried, key=lambda each: each[0])
    keys = {"detector": name} | _fitted(settings, link)
    listed = ", ".join(f"{key}: {value}" for key, value in keys.items())
    remedy = f"`{{{listed}}}` keeps lock there, with a BER of {rate_text(found)} in a short run"
    for factor in (10, 100, 1000, 10_000) if found.ber > ber and link.law != PARTICLES else ():
        if factor * max(link.molecules, link.noise) > 10**limits.LOG10_RATE:
            break
        real, expected = (_stronger(each, factor) for each in (link, nominal or link))
        if (better := _ber_if_steady(real, expected, name, settings)) and better.ber <= ber:
            return f"{cause} {remedy}, and {rate_text(better)} with {factor:,} times the molecules."
    return f"{cause} {remedy}."


def _fitted(settings: dict[str, Any], link: Link) -> dict[str, Any]:
    return settings | {"window": min(settings["window"], link.memory)} if settings else {}


def _stronger(link: Link, factor: float) -> Link:
    return replace(link, molecules=factor * link.molecules, noise=factor * link.noise)


def _ber_if_steady(
    link: Link, nominal: Link, name: str, settings: dict[str, Any]
) -> Estimate | None:
    """The BER of a remedy, or None if it loses lock too or cannot be built for this N."""
    try:
        detector = build_detector(name, nominal, **_fitted(settings, link))
    except InputError:
        return None
    lost = detector.feeds_back and burst_size(link, detector) >= LOST_LOCK
    return None if lost else trial(link, detector)
