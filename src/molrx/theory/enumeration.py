"""The BER as an average over ISI patterns, with Gaussian arrivals (Eqs. 21-25)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from molrx._util.arrays import Floats, log_sum
from molrx.detectors.base import Threshold
from molrx.detectors.linear import check_weights
from molrx.errors import InputError
from molrx.link import Link, as_link
from molrx.support import KNOWN_LIKELIHOOD
from molrx.theory.result import Theory, result
from molrx.theory.search import best_threshold
from molrx.theory.symbols import EVEN, Pair, error_rates

REACH = 12  # the most bits, in all rows of the taps, that are enumerated unasked
_MOST = 20


def by_strength(link: Link) -> Floats:
    """`link.interference`. With a delay, the bits that add the most molecules come first."""
    isi = link.interference
    return isi[np.argsort(-isi.sum(axis=1), kind="stable")] if link.lead else isi


def pattern_means(link: Link, bits: int) -> Floats:
    """Eq. 22 for each value of the current bit and of the first `bits - 1` of `by_strength`.

    The shape is (Q, Q^(bits - 1), N). Bits beyond those add their mean.
    """
    near, far = np.split(by_strength(link), [bits - 1])
    silent = link.noise + link.alphabet.isi_mean(far) + link.alphabet.patterns(bits - 1) @ near
    return silent + link.alphabet.amounts[:, None, None] * link.pulse


def search_range(means: Floats, deviations: Floats) -> tuple[float, float, float]:
    """The ends and the resolution of the search for γ among Gaussians."""
    finest = max(deviations.min(), 1e-6 * deviations.max())
    return (means - 8 * deviations).min(), (means + 8 * deviations).max(), finest / 8


def mixture_ber(
    means: Floats,
    variances: Floats,
    threshold: float | None,
    method: str,
    pair: Pair = EVEN,
    log_chances: Floats | None = None,
) -> Theory:
    """The BER of a statistic that is Gaussian given the symbol (axis 0) and the pattern."""
    means, variances = means[list(pair.symbols)], variances[list(pair.symbols)]
    deviations = np.sqrt(np.maximum(variances, 1e-200))
    count = means.shape[1]
    logs = pair.log_weights(count, log_chances)

    def log_tails(thresholds: Floats) -> tuple[Floats, Floats]:
        parts = []
        for chunk in np.array_split(thresholds, 1 + len(thresholds) * count // 2**20):
            above = (chunk[:, None, None] - means) / deviations
            above[(above == 0) & (variances == 0)] = 1e100  # a certain tie decides 0
            above[:, 0] *= -1
            parts.append(log_sum(log_ndtr(above) + logs, axis=2))
        false, miss = np.concatenate(parts).T
        return miss, false

    if threshold is None:
        threshold = best_threshold(log_tails, *search_range(means, deviations))
    ber = np.exp(np.logaddexp(*log_tails(np.array([threshold]))))[0]
    return result(threshold, ber, method)


def enumerated_ber(link: Link, weights: ArrayLike, threshold: Threshold | None = None) -> Theory:
    """The BER of deciding 1 when weights·y > γ, for Gaussian counts and L up to 20 (Eqs. 21-25).

    Args:
        link: The link.
        weights: The filter, one number per sample, shape (N,).
        threshold: γ, or Q - 1 of them for Q levels. The default is the best.

    Returns:
        A `Theory`.
    """
    values = check_weights(weights, as_link(link, KNOWN_LIKELIHOOD, "enumeration").samples)
    if len(link.taps) * link.alphabet.width > _MOST:
        raise InputError(f"memory {link.memory} is too long to enumerate. Use inverted_ber.")
    means = pattern_means(link, len(link.taps))
    method = f"enumeration (L = {link.memory})"
    moments = (means @ values, means @ values**2)
    logs = link.alphabet.log_priors(len(link.taps) - 1)

    def solve(pair: Pair, gamma: float | None) -> Theory:
        return mixture_ber(*moments, gamma, method, pair, logs)

    return error_rates(link.alphabet, solve, threshold)
