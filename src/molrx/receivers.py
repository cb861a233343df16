"""Building a detector by name, with its best threshold."""

import inspect
from typing import Any

from molrx import checks
from molrx.derivative import derivative_matrix
from molrx.detectors.base import Detector
from molrx.detectors.construct import construct, function_options, has_threshold
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.matd import MaTD
from molrx.detectors.registry import DETECTORS
from molrx.detectors.trained import Trained
from molrx.errors import InputError
from molrx.link import Link, as_link

__all__ = ["build_detector", "construct", "function_options", "has_threshold", "tuned"]


def build_detector(name: str, link: Link, **settings: Any) -> Detector:
    """Build a detector by name. One that needs a threshold and is given none gets the best.

    Args:
        name: As in a config, such as "fstd" or "banded_mlsd".
        link: The link that it is built for.
        **settings: The arguments of its class, such as `order` or `window`. With `pilots`, those of
            `Trained`.

    Returns:
        A detector that is ready to decide.

    >>> link = Link.from_channel(symbol_ratio=0.5, memory=100, molecules=1e7)
    >>> print(f"{build_detector('FSTD', link, order=1).threshold:.0f}")
    1118
    """
    if checks.instance("name", name, str).lower() not in DETECTORS:
        raise InputError(f"there is no detector {name!r}. Use one of {', '.join(DETECTORS)}.")
    kind = DETECTORS[name.lower()]
    pilots = settings.pop("pilots", None)
    if pilots is not None and checks.whole("pilots", pilots):
        whole = {} if kind.scales else {"window": as_link(link).memory}
        return Trained(link, kind, pilots, **whole | settings)
    _, *takes = inspect.signature(kind).parameters
    if unknown := [key for key in settings if key not in takes]:
        raise InputError(
            f"{name} takes no {unknown[0]}. It takes: {', '.join(takes) or 'nothing'}."
        )
    return tuned(kind(as_link(link), **settings), link)  # type: ignore[call-arg]


def tuned(detector: Detector, link: Link, matd_theory: str = "best") -> Detector:
    """Give a detector that lacks a threshold the best one for `link` and its arrivals.

    That is exact, but for MaTD without a closed form, whose threshold comes from a training
    stream. With `matd_theory` "clark" or "mvn", MaTD gets the best of that Gaussian theory instead.
    """
    if not isinstance(detector, LinearThreshold | MaTD) or detector.threshold is not None:
        return detector
    # Simulation jobs never need these.
    from molrx.simulation.tilted import sampled_ber
    from molrx.theory.ber import analyse
    from molrx.theory.exact import exact_ber, has_exact_ber

    if isinstance(detector, MaTD) and matd_theory != "best":
        detector.threshold = analyse(link, detector, matd_theory)[0].threshold
    elif has_exact_ber(link, detector):
        detector.threshold = exact_ber(link, detector).threshold
    elif isinstance(detector, MaTD):
        operator = derivative_matrix(detector.order, link.samples)
        detector.threshold = sampled_ber(link, operator).threshold
    return detector
