"""The BERs that theory has without approximation, each by the quickest method."""

from dataclasses import replace

import numpy as np

from molrx.arrays import Floats
from molrx.derivative import derivative_matrix
from molrx.detectors.base import Detector, check_threshold
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.matd import MaTD
from molrx.errors import InputError
from molrx.link import Link
from molrx.theory.counting import counted_ber
from molrx.theory.enumeration import REACH, enumerated_ber, pattern_means
from molrx.theory.inversion import inverted_ber
from molrx.theory.result import Theory

_MOST_MEANS = 2**16  # patterns times samples
_LUMPY = 1e5  # the count from which a short channel's patterns stand apart and slow the inversion


def has_exact_ber(link: Link, detector: Detector) -> bool:
    """Linear detectors do. So does MaTD with a single difference, or at order 0 if L is short."""
    if not isinstance(detector, MaTD):
        return isinstance(detector, LinearThreshold)
    bits = len(link.taps)
    few = bits <= REACH and link.samples << (bits - 1) <= _MOST_MEANS
    return detector.order == link.samples - 1 or (detector.order == 0 and few)


def exact_ber(link: Link, detector: Detector) -> Theory:
    """The BER under `link.arrivals`, at the detector's threshold or else at the best one."""
    if not (isinstance(detector, LinearThreshold | MaTD) and has_exact_ber(link, detector)):
        raise InputError("this detector has no exact BER on this link. Simulate it.")
    threshold = check_threshold(detector.threshold)
    if isinstance(detector, LinearThreshold):
        return _linear(link, detector.weights, threshold)
    if detector.order == link.samples - 1:
        return _linear(link, derivative_matrix(detector.order, link.samples)[0], threshold)
    return _counted(link, pattern_means(link, len(link.taps)), threshold)


def _linear(link: Link, weights: Floats, threshold: float | None) -> Theory:
    if len(link.taps) > REACH and len((felt := _felt(link)).taps) <= REACH:
        found = _linear(felt, weights, threshold)
        return replace(found, method=found.method.replace(f"= {felt.memory})", f"= {link.memory})"))
    short = len(link.taps) <= REACH
    if short and link.arrivals == "gaussian":
        return enumerated_ber(link, weights, threshold)
    # So does a pulse that towers over all else, which puts the BER far below anything of interest.
    signal, rest = link.pulse @ weights, link.mean_counts @ weights - link.pulse @ weights / 2
    apart = link.mean_counts @ weights > _LUMPY or signal > 100 + 20 * rest
    if short and set(weights) <= {0, 1} and apart:
        return _counted(link, pattern_means(link, len(link.taps)) @ weights[:, None], threshold)
    return inverted_ber(link, weights, threshold)


def _felt(link: Link) -> Link:
    """Without the first and last rows of taps, where they round to 0 beside the background."""
    felt = link.molecules * link.taps.max(axis=1) > 1e-16 * link.noise
    felt[link.lead] = True
    first, last = np.flatnonzero(felt)[[0, -1]]
    return replace(link, taps=link.taps[first : last + 1], lead=link.lead - first)


def _counted(link: Link, means: Floats, threshold: float | None) -> Theory:
    method = f"enumeration (L = {link.memory})"
    return counted_ber(means, link.arrivals == "poisson", threshold, method)
