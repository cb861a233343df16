"""The BER of a threshold detector by the analysis that suits it."""

from dataclasses import replace

from molrx import checks
from molrx.detectors.base import Detector
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.matd import MaTD
from molrx.errors import InputError
from molrx.link import Link, as_link
from molrx.theory.caveat import caveat
from molrx.theory.exact import exact_ber, has_exact_ber
from molrx.theory.matd import matd_ber
from molrx.theory.result import Theory


def theory_ber(link: Link, detector: Detector, matd_theory: str = "auto") -> Theory:
    """The bit error rate of a threshold detector, by the analysis that suits it.

    Args:
        link: The real link. Linear detectors are exact under its `arrivals`.
        detector: A `LinearThreshold` or a `MaTD`. If it has no threshold, the best one is found.
        matd_theory: "clark" for Clark's approximation or "mvn" for the multivariate normal CDF,
            both for Gaussian counts. "auto" is exact for Poisson counts where a closed form
            exists, and is otherwise Clark's.

    Returns:
        A `Theory`, whose `caveat` says if an approximation does not hold on `link`.

    >>> from molrx import FSTD
    >>> link = Link.from_channel(symbol_ratio=0.5, memory=10, molecules=1e6, arrivals="gaussian")
    >>> best = theory_ber(link, FSTD(link, order=1))
    >>> print(f"{best.ber:.5f} at {best.threshold:.1f} by {best.method}")
    0.01389 at 253.8 by enumeration (L = 10)
    """
    if not isinstance(detector, LinearThreshold | MaTD):
        raise InputError(f"there is no theory for {type(detector).__name__}. Simulate it.")
    found, arrivals = analyse(link, detector, matd_theory)
    exact = isinstance(detector, LinearThreshold) or arrivals == "poisson"
    return found if exact else replace(found, caveat=caveat(link, detector, found))


def analyse(
    link: Link, detector: LinearThreshold | MaTD, matd_theory: str = "auto"
) -> tuple[Theory, str]:
    """`theory_ber` with no check of its approximations, and the arrivals that it assumed."""
    checks.choice("matd_theory", matd_theory, ("auto", "clark", "mvn"))
    if detector.samples != as_link(link).samples:
        raise InputError(f"the link has {link.samples} samples. Build the detector for as many.")
    closed = link.arrivals == "poisson" and matd_theory == "auto" and has_exact_ber(link, detector)
    if isinstance(detector, LinearThreshold) or closed:
        return exact_ber(link, detector), link.arrivals
    by = "mvn" if matd_theory == "mvn" else "clark"
    return matd_ber(link, detector.order, detector.threshold, by), "gaussian"
