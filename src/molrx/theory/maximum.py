"""MaTD's exact BER, where a closed form exists."""

import numpy as np
from scipy.special import kl_div, log_ndtr, logsumexp, pdtr, pdtrc

from molrx.arrays import Floats
from molrx.derivative import derivative_matrix
from molrx.link import Link
from molrx.theory.enumeration import REACH, pattern_means, search_range
from molrx.theory.inversion import linear_ber
from molrx.theory.result import Theory, result
from molrx.theory.search import best_threshold

_MOST_MEANS = 2**16  # patterns times samples


def has_closed_form(link: Link, order: int) -> bool:
    """A single difference is a linear detector. Counts, at order 0, are independent given the
    bits, so the CDF of their maximum is a product, to be averaged over all patterns."""
    bits = len(link.taps)
    few = bits <= REACH and link.samples << (bits - 1) <= _MOST_MEANS
    return order == link.samples - 1 or (order == 0 and few)


def exact_matd_ber(link: Link, order: int, threshold: float | None = None) -> Theory:
    """The BER under `link.arrivals`, by default at the best γ, where `has_closed_form`."""
    if order == link.samples - 1:
        return linear_ber(link, derivative_matrix(order, link.samples)[0], threshold)
    zero, one = means = pattern_means(link, len(link.taps))
    poisson = link.arrivals == "poisson"
    log_tail = _log_poisson if poisson else _log_gaussian

    def at(gamma: float) -> tuple[float, float]:
        miss, above = log_tail(gamma, one, False).sum(axis=1), log_tail(gamma, zero, True)
        with np.errstate(divide="ignore"):
            any_above = np.log(-np.expm1(np.log1p(-np.exp(above)).sum(axis=1)))
        union = logsumexp(above, axis=1)  # exact where it is tiny, and does not underflow
        false = np.where(union < -40, union, any_above)
        return logsumexp(miss) - np.log(len(one)), logsumexp(false) - np.log(len(zero))

    def log_tails(gammas: Floats) -> tuple[Floats, Floats]:
        miss, false = np.array([at(gamma) for gamma in gammas]).T
        return miss, false

    if threshold is None:
        top = means.max(axis=2)
        low, high, resolution = search_range(top, np.sqrt(top + (1.0 if poisson else 1e-200)))
        low = max(low, -1.0) if poisson else low
        threshold = best_threshold(log_tails, low, high, resolution, poisson, 64) + poisson / 2
    ber = np.exp(np.logaddexp(*at(threshold))) / 2
    return result(threshold, ber, f"enumeration (L = {link.memory})")


def _log_poisson(gamma: float, means: Floats, above: bool) -> Floats:
    """log P(count > γ) or log P(count <= γ). Where that underflows, Chernoff's bound stands in."""
    count = np.floor(gamma)
    if count < 0:
        return np.full(means.shape, 0.0 if above else -1e100)
    tail = (pdtrc if above else pdtr)(count, means)
    far = np.clip(-kl_div(count + above, means), -1e100, -700)
    return np.where(tail > 1e-304, np.log(np.maximum(tail, 1e-304)), far)


def _log_gaussian(gamma: float, means: Floats, above: bool) -> Floats:
    z = np.where(means > 0, (gamma - means) / np.sqrt(np.maximum(means, 1e-200)), 1e50)
    z[(means == 0) & (gamma < 0)] = -1e50
    return log_ndtr(np.clip(-z if above else z, -1e50, 1e50))
