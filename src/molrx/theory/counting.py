"""The exact BER of comparing the largest of some counts with γ, over all ISI patterns."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.special import kl_div, log_ndtr, pdtr, pdtrc

from molrx.arrays import Floats, log_sum
from molrx.theory.enumeration import search_range
from molrx.theory.result import Theory, result
from molrx.theory.search import best_threshold


def counted_ber(means: Floats, poisson: bool, threshold: float | None, method: str) -> Theory:
    """`means` is indexed by the bit, the pattern and the count. Given the first two, the counts
    are independent, so the CDF of their maximum is a product."""
    # Counts that lie 80 standard deviations below the largest, in every pattern, play no part.
    means = np.sort(means, axis=2)
    top = means[:, :, -1]
    zero, one = means[:, :, (means.T >= (top - 80 * np.sqrt(top)).T).any(axis=(1, 2))]
    exact, quick = (_log_poisson, _log_nearly_poisson) if poisson else (_log_gaussian,) * 2

    @functools.cache
    def at(gamma: float, log_tail: Callable[..., Floats]) -> tuple[float, float]:
        miss, above = log_tail(gamma, one, False).sum(axis=1), log_tail(gamma, zero, True)
        with np.errstate(divide="ignore"):
            any_above = np.log(-np.expm1(np.log1p(-np.exp(above)).sum(axis=1)))
        union = log_sum(above, axis=1)  # exact where it is tiny, and does not underflow
        false = np.where(union < -40, union, any_above)
        return log_sum(miss) - np.log(len(one)), log_sum(false) - np.log(len(zero))

    def log_tails(gammas: Floats) -> tuple[Floats, Floats]:
        miss, false = np.array([at(gamma, quick) for gamma in gammas]).T
        return miss, false

    if threshold is None:
        low, high, resolution = search_range(top, np.sqrt(top + (1.0 if poisson else 1e-200)))
        low = max(low, -1.0) if poisson else low
        threshold = best_threshold(log_tails, low, high, resolution, poisson, 64) + poisson / 2
    ber = np.exp(np.logaddexp(*at(threshold, exact))) / 2
    return result(threshold, ber, method)


def _log_poisson(gamma: float, means: Floats, above: bool) -> Floats:
    """log P(count > γ) or log P(count <= γ). Where that underflows, Chernoff's bound stands in."""
    count = np.floor(gamma)
    if count < 0:
        return np.full(means.shape, 0.0 if above else -1e100)
    tail = (pdtrc if above else pdtr)(count, means)
    far = np.clip(-kl_div(count + above, means), -1e100, -700)
    return np.where(tail > 1e-304, np.log(np.maximum(tail, 1e-304)), far)


def _log_nearly_poisson(gamma: float, means: Floats, above: bool) -> Floats:
    """For the search alone. From 300 counts, where the exact CDF is slow, the first two terms of
    Temme's uniform expansion are within a relative 1e-4 of it out to ten standard deviations."""
    if (shape := np.floor(gamma) + 1) < 300:
        return _log_poisson(gamma, means, above)
    excess = np.maximum(means / shape, 1e-15) - 1
    eta = np.copysign(np.sqrt(2 * (excess - np.log1p(excess))), excess)
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = np.where(np.abs(eta) < 1e-2, 1 / 3 - eta / 36, np.log(excess / eta) / eta)
    z = np.sqrt(shape) * eta + shift / np.sqrt(shape)
    return log_ndtr(z if above else -z)


def _log_gaussian(gamma: float, means: Floats, above: bool) -> Floats:
    z = np.where(means > 0, (gamma - means) / np.sqrt(np.maximum(means, 1e-200)), 1e50)
    z[(means == 0) & (gamma < 0)] = -1e50
    return log_ndtr(np.clip(-z if above else z, -1e50, 1e50))
