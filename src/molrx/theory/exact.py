"""The BERs that theory has without approximation, each by the quickest method."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from molrx._util.arrays import Floats, log_sum
from molrx.arrivals.base import CountModel
from molrx.detectors.base import Threshold, ThresholdRule
from molrx.errors import InputError
from molrx.link import Link, as_link, kind_of
from molrx.support import KNOWN_MGF, PAPER_MODELS
from molrx.theory.enumeration import REACH, enumerated_ber, pattern_means, search_range
from molrx.theory.inversion.ber import inverted_ber
from molrx.theory.result import Theory, result
from molrx.theory.search import best_threshold
from molrx.theory.symbols import EVEN, Pair, error_rates

_MOST_MEANS = 2**16  # patterns times samples
_SEPARATED = 1e5  # the count from which a short channel's patterns stand apart


def has_exact_ber(link: Link, rule: ThresholdRule | None) -> bool:
    """A linear rule has one. So has MaTD with a single difference, or at order 0 if L is short."""
    models = kind_of(link), link.law
    if rule is None or not KNOWN_MGF.covers(*models):
        return False
    bits = len(link.taps)
    few = bits <= REACH and link.samples << (bits - 1) <= _MOST_MEANS
    return len(rule.operator) == 1 or (rule.order == 0 and few and PAPER_MODELS.covers(*models))


def exact_ber(link: Link, rule: ThresholdRule) -> Theory:
    """The BER under `link.arrivals`, at the rule's threshold or else at the best one."""
    if not has_exact_ber(as_link(link, KNOWN_MGF, "exact theory"), rule):
        raise InputError("this detector has no exact BER on this link. Simulate it.")
    if len(rule.operator) == 1:
        return _linear(link, rule.operator[0], rule.threshold)
    return _counted(link, pattern_means(link, len(link.taps)), rule.threshold)


def _linear(link: Link, weights: Floats, threshold: Threshold | None) -> Theory:
    """Enumerate where that is exact and quick, and otherwise invert."""
    if link.fixed_release:
        return inverted_ber(link, weights, threshold)
    reach = REACH // link.alphabet.width
    if len(link.taps) > reach and len((felt := _without_vanishing_taps(link)).taps) <= reach:
        found = _linear(felt, weights, threshold)
        return replace(found, method=found.method.replace(f"= {felt.memory})", f"= {link.memory})"))
    short = len(link.taps) <= reach
    if short and link.arrivals == "gaussian":
        return enumerated_ber(link, weights, threshold)
    # Inversion is slow where the ISI patterns stand apart, or the pulse towers over all else.
    # A plain sum of Poisson counts is a Poisson count, so its patterns can be enumerated instead.
    signal, mean = link.pulse @ weights, link.mean_counts @ weights
    apart = mean > _SEPARATED or signal > 100 + 20 * (mean - link.alphabet.mean * signal)
    if short and set(weights) <= {0, 1} and apart:
        return _counted(link, pattern_means(link, len(link.taps)) @ weights[:, None], threshold)
    return inverted_ber(link, weights, threshold)


def _without_vanishing_taps(link: Link) -> Link:
    """The link without the first and last rows of taps that round to 0 beside the background."""
    felt = link.molecules * link.taps.max(axis=1) > 1e-16 * link.noise
    felt[link.lead] = True
    first, last = np.flatnonzero(felt)[[0, -1]]
    return replace(link, taps=link.taps[first : last + 1], lead=link.lead - first)


def _counted(link: Link, means: Floats, threshold: Threshold | None) -> Theory:
    method, logs = f"enumeration (L = {link.memory})", link.alphabet.log_priors(len(link.taps) - 1)

    def solve(pair: Pair, gamma: float | None) -> Theory:
        return counted_ber(means, link.count_model, gamma, method, pair, logs)

    return error_rates(link.alphabet, solve, threshold)


def counted_ber(
    means: Floats,
    model: CountModel,
    threshold: float | None,
    method: str,
    pair: Pair = EVEN,
    log_chances: Floats | None = None,
) -> Theory:
    """The BER of comparing the largest count with γ, for `means` by symbol, ISI pattern and count.

    Given the first two, the counts are independent, so the CDF of their maximum is a product.
    """
    low_logs, high_logs = pair.log_weights(means.shape[1], log_chances)
    # Counts that lie 80 standard deviations below the largest, in every pattern, play no part.
    means = np.sort(means[list(pair.symbols)], axis=2)
    top = means[:, :, -1]
    zero, one = means[:, :, (means.T >= (top - 80 * np.sqrt(top)).T).any(axis=(1, 2))]

    @functools.cache
    def at(gamma: float, log_tail: Callable[..., Floats]) -> tuple[float, float]:
        miss, above = log_tail(gamma, one, False).sum(axis=1), log_tail(gamma, zero, True)
        with np.errstate(divide="ignore"):
            any_above = np.log(-np.expm1(np.log1p(-np.exp(above)).sum(axis=1)))
        union = log_sum(above, axis=1)  # exact where it is tiny, and does not underflow
        false = np.where(union < -40, union, any_above)
        return log_sum(miss + high_logs), log_sum(false + low_logs)

    def log_tails(gammas: Floats) -> tuple[Floats, Floats]:
        miss, false = np.array([at(gamma, model.quick_log_tail) for gamma in gammas]).T
        return miss, false

    if threshold is None:
        whole = model.whole_numbers
        low, high, resolution = search_range(top, np.sqrt(top + (1.0 if whole else 1e-200)))
        low = max(low, -1.0) if whole else low
        threshold = best_threshold(log_tails, low, high, resolution, whole, 64) + whole / 2
    ber = np.exp(np.logaddexp(*at(threshold, model.log_tail)))
    return result(threshold, ber, method)
