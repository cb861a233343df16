"""The BER of MaTD with Gaussian arrivals (Eqs. 26 and 27)."""

import numpy as np
from scipy.special import ndtr

from molrx._util import checks
from molrx._util.arrays import Floats, log_sum
from molrx.derivative import check_order, derivative_moments, differentiate
from molrx.detectors.base import one_threshold
from molrx.link import Link, as_link
from molrx.support import PAPER_MODELS
from molrx.theory.enumeration import REACH, by_strength, mixture_ber, pattern_means, search_range
from molrx.theory.orthant import Orthants
from molrx.theory.result import SMALLEST_BER, Theory, result
from molrx.theory.search import best_threshold

_MVN_TOLERANCE = 1e-3  # relative, on four standard errors
_REPEATS = 8


def matd_ber(link: Link, order: int, threshold: float | None = None, by: str = "clark") -> Theory:
    """The BER by Clark's approximation or by the multivariate normal CDF ("mvn").

    Bits beyond the reach of enumeration count as Gaussian noise, and `method` says so.
    """
    checks.choice("MaTD's theory", by, ("clark", "mvn"))
    link = as_link(link, PAPER_MODELS, "MaTD's theory")
    order, threshold = check_order(order, link.samples), one_threshold(threshold)
    bits = min(len(link.taps), REACH, (10**7 // link.samples**2).bit_length())
    counts = pattern_means(link, bits)
    far = link.alphabet.isi_root(differentiate(by_strength(link)[bits - 1 :], order))
    memory = f"{bits} bits of L = {link.memory}, the rest Gaussian" if len(far) else None
    method = f"{by} ({memory or f'L = {link.memory}'})"
    if by == "mvn":
        counts = np.maximum(counts, 1e-9)  # a silent sample has no density to integrate
    means, covariances = derivative_moments(counts, order)
    covariances += far.T @ far
    if by == "clark":
        return mixture_ber(*clark_maximum(means, covariances), threshold, method)
    return _mvn_ber(means, covariances, threshold, method)


def _error_limits(means: Floats, threshold: float) -> list[Floats]:
    """The orthant limits of a miss, then of a false alarm for each first sample to cross γ."""
    sizes = range(1, means.shape[-1] + 1)
    return [threshold - means[1], *((threshold - means[0, :, :n]) * _flip(n) for n in sizes)]


def _flip(size: int) -> Floats:
    return np.append(np.ones(size - 1), -1.0)


def _mvn_ber(means: Floats, covariances: Floats, threshold: float | None, method: str) -> Theory:
    flips = map(_flip, range(1, means.shape[-1] + 1))
    flipped = (covariances[0, :, : len(f), : len(f)] * np.outer(f, f) for f in flips)
    start = _error_limits(means, float(means.mean()) if threshold is None else threshold)
    events = list(map(Orthants, start, [covariances[1], *flipped]))

    def rough_terms_at(gamma: float) -> list[Floats]:
        for event, limits in zip(events, _error_limits(means, gamma), strict=True):
            event.move(limits)
        rough, beside = [events[0].rough_terms()], -np.inf
        for event in events[1:]:
            rough.append(event.rough_terms(beside))
            beside = max(beside, rough[-1].max())
        return rough

    def rough_tails(thresholds: Floats) -> tuple[Floats, Floats]:
        logs = log_sum([rough_terms_at(gamma) for gamma in thresholds], axis=2)
        return logs[:, 0], log_sum(logs[:, 1:], axis=1)

    if threshold is None:
        top, variance = clark_maximum(means, covariances)
        low, high, resolution = search_range(top, np.sqrt(variance))
        threshold = best_threshold(rough_tails, low, high, 4 * resolution, False, 3, _MVN_TOLERANCE)

    rough = rough_terms_at(threshold)
    shares = np.exp(np.array(rough) - log_sum(rough))
    log_cases = np.log(2 * means.shape[1])
    ceiling = np.exp(log_sum([event.log_ceilings for event in events]) - log_cases)
    rng = np.random.default_rng(0)
    for points in (2**13, 2**16, 2**19) if ceiling > SMALLEST_BER else ():
        sums = [
            log_sum([e.log_sum(s, points, rng) for e, s in zip(events, shares, strict=True)])
            for _ in range(_REPEATS)
        ]
        ratios = np.exp(np.array(sums) - max(sums))
        if 4 * ratios.std(ddof=1) / np.sqrt(_REPEATS) < _MVN_TOLERANCE * ratios.mean():
            return result(threshold, ratios.mean() * np.exp(max(sums) - log_cases), method)
    return result(threshold, ceiling, method, is_bound=True)


def clark_maximum(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Clark's mean and variance of the maximum along the last axis, in order (Eqs. 35 and 36)."""
    mean, variance, cross = means[..., 0], covariances[..., 0, 0], covariances[..., 0, :]
    for j in range(1, means.shape[-1]):
        other = covariances[..., j, j]
        a = np.sqrt(np.maximum(variance + other - 2 * cross[..., j], 1e-200))
        gap = mean - means[..., j]
        alpha = np.clip(gap / a, -40, 40)
        first, second = ndtr(alpha), ndtr(-alpha)
        bump = a * np.exp(-(alpha**2) / 2) / np.sqrt(2 * np.pi)
        # ν2 - ν1², rearranged so that nothing as large as a squared mean is subtracted.
        variance = variance * first + other * second + gap**2 * first * second
        variance = np.maximum(variance + gap * bump * (second - first) - bump**2, 0.0)
        mean = mean * first + means[..., j] * second + bump
        cross = cross * first[..., None] + covariances[..., j, :] * second[..., None]
    return mean, variance
