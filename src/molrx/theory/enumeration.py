"""The BER as an average over ISI patterns, with Gaussian arrivals (Eqs. 21-25)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from molrx._util.arrays import Floats, log_sum
from molrx.detectors.base import check_threshold
from molrx.detectors.linear import check_weights
from molrx.errors import InputError
from molrx.link import Link, as_link
from molrx.support import PAPER_MODELS
from molrx.theory.result import Theory, result
from molrx.theory.search import best_threshold

REACH = 12  # the largest L that is enumerated unasked
_MOST = 20


def by_strength(link: Link) -> Floats:
    """`link.interference`. With a delay, the bits that add the most molecules come first."""
    isi = link.interference
    return isi[np.argsort(-isi.sum(axis=1), kind="stable")] if link.lead else isi


def pattern_means(link: Link, bits: int) -> Floats:
    """Eq. 22 for each value of the current bit and of the first `bits - 1` of `by_strength`.

    The shape is (2, 2^(bits - 1), N). Bits beyond those add their mean.
    """
    near, far = np.split(by_strength(link), [bits - 1])
    silent = link.noise + link.alphabet.isi_mean(far) + link.alphabet.patterns(bits - 1) @ near
    return np.stack([silent, silent + link.pulse])


def search_range(means: Floats, deviations: Floats) -> tuple[float, float, float]:
    """The ends and the resolution of the search for γ among Gaussians."""
    finest = max(deviations.min(), 1e-6 * deviations.max())
    return (means - 8 * deviations).min(), (means + 8 * deviations).max(), finest / 8


def mixture_ber(means: Floats, variances: Floats, threshold: float | None, method: str) -> Theory:
    """The BER of a statistic that is Gaussian given the bit (axis 0) and the pattern (axis 1)."""
    deviations = np.sqrt(np.maximum(variances, 1e-200))
    count = means.shape[1]

    def log_tails(thresholds: Floats) -> tuple[Floats, Floats]:
        parts = []
        for chunk in np.array_split(thresholds, 1 + len(thresholds) * count // 2**20):
            above = (chunk[:, None, None] - means) / deviations
            above[(above == 0) & (variances == 0)] = 1e100  # a certain tie decides 0
            above[:, 0] *= -1
            parts.append(log_sum(log_ndtr(above), axis=2) - np.log(count))
        false, miss = np.concatenate(parts).T
        return miss, false

    if threshold is None:
        threshold = best_threshold(log_tails, *search_range(means, deviations))
    ber = np.exp(np.logaddexp(*log_tails(np.array([threshold]))))[0] / 2
    return result(threshold, ber, method)


def enumerated_ber(link: Link, weights: ArrayLike, threshold: float | None = None) -> Theory:
    """The BER of deciding 1 when weights·y > γ, for Gaussian counts and L up to 20 (Eqs. 21-25).

    Args:
        link: The link.
        weights: The filter, one number per sample, shape (N,).
        threshold: γ. The default is the best one.

    Returns:
        A `Theory`.
    """
    values = check_weights(weights, as_link(link, PAPER_MODELS, "enumeration").samples)
    threshold = check_threshold(threshold)
    if len(link.taps) > _MOST:
        raise InputError(f"memory {link.memory} is too long to enumerate. Use inverted_ber.")
    means = pattern_means(link, len(link.taps))
    method = f"enumeration (L = {link.memory})"
    return mixture_ber(means @ values, means @ values**2, threshold, method)
