"""The BER of a threshold detector by the analysis that suits it."""

import math

from molrx.detectors.base import Detector
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.matd import MaTD
from molrx.errors import InputError
from molrx.link import Link
from molrx.theory.enumeration import REACH, enumerated_ber
from molrx.theory.inversion import inverted_ber
from molrx.theory.matd import matd_ber
from molrx.theory.result import Theory


def theory_ber(link: Link, detector: Detector, matd_theory: str = "clark") -> Theory:
    """The BER on `link` at the detector's threshold, or at the best one if it has none.

    Linear detectors are exact under `link.arrivals`. MaTD always assumes Gaussian arrivals.

    >>> from molrx import FSTD
    >>> link = Link.from_channel(symbol_ratio=0.5, memory=10, molecules=1e6, arrivals="gaussian")
    >>> best = theory_ber(link, FSTD(link, order=1))
    >>> print(f"{best.ber:.5f} at {best.threshold:.1f} by {best.method}")
    0.01389 at 253.8 by enumeration (L = 10)
    """
    if not isinstance(detector, LinearThreshold | MaTD):
        raise InputError(f"there is no theory for {type(detector).__name__}. Simulate it.")
    if detector.samples != link.samples:
        raise InputError(f"the link has {link.samples} samples. Build the detector for as many.")
    if detector.threshold is not None and not math.isfinite(detector.threshold):
        raise InputError(f"the threshold is {detector.threshold}. Give a finite number or None.")
    if isinstance(detector, MaTD):
        return matd_ber(link, detector.order, detector.threshold, matd_theory)
    enumerable = link.arrivals == "gaussian" and len(link.taps) <= REACH
    analyse = enumerated_ber if enumerable else inverted_ber
    return analyse(link, detector.weights, detector.threshold)
