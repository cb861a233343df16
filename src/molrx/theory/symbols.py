"""The error rates of a linear statistic with a threshold between each two neighbouring levels.

A symbol is wrong if its statistic passes the threshold on either side. So the symbol error rate is
a sum with one term for each threshold, and each term is a problem with two levels.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from molrx._util.arrays import Floats
from molrx.detectors.base import Threshold, check_threshold
from molrx.theory.result import BOUND, TOLERANCE, Theory, result
from molrx.transmitter.base import Transmitter
from molrx.transmitter.thresholds import rising_thresholds

_NEGLIGIBLE = 1e-8  # of the symbol error rate


class Pair(NamedTuple):
    """The error rate priors[0]·P(z > γ | symbols[0]) + priors[1]·P(z <= γ | symbols[1])."""

    symbols: tuple[int, int] = (0, 1)
    priors: tuple[float, float] = (0.5, 0.5)

    def log_weights(self, patterns: int, log_chances: Floats | None) -> Floats:
        """The log probability of each symbol and ISI pattern. By default, patterns are alike."""
        logs = np.array([[np.log(each) if each else -1e100] for each in self.priors])
        return logs + (-np.log(patterns) if log_chances is None else log_chances)


EVEN = Pair()
Solver: TypeAlias = Callable[[Pair, float | None], Theory]  # at a threshold, or else at the best


def error_rates(alphabet: Transmitter, solve: Solver, threshold: Threshold | None) -> Theory:
    """The BER and the SER at these thresholds, or at those with the fewest symbol errors."""
    priors, given = alphabet.priors, check_threshold(threshold, alphabet.levels)

    @functools.cache
    def between(low: int, high: int, gamma: float | None) -> Theory:
        return solve(Pair((low, high), (priors[low], priors[high])), gamma)

    if not isinstance(given, tuple) and alphabet.levels == 2:
        return between(0, 1, given)
    if isinstance(given, tuple):
        gammas = list(given)
        terms = [between(q, q + 1, gamma) for q, gamma in enumerate(gammas)]
    else:
        gammas = rising_thresholds(alphabet.levels, lambda *pair: between(*pair, None).threshold)
        terms = [between(q, q + 1, None) for q in range(len(gammas))]
        if gammas != [term.threshold for term in terms]:  # Some level is never decided.
            return error_rates(alphabet, solve, tuple(gammas))
    ser = sum(term.ber for term in terms)
    signed = [(1, term) for term in terms]
    for symbol in range(alphabet.levels):
        for direction in (1, -1):
            signed += _further(alphabet, solve, gammas, symbol, direction, _NEGLIGIBLE * ser)
    exact = sum(sign * term.ber for sign, term in signed if not term.is_bound)
    unsure = sum(term.ber for _, term in signed if term.is_bound)
    is_bound = unsure > TOLERANCE * exact
    ber = (
        exact + is_bound * sum(t.ber for sign, t in signed if t.is_bound and sign > 0)
    ) / alphabet.width
    found = result(0.0, ber, terms[0].method.removeprefix(f"{BOUND} by "), is_bound)
    return replace(found, threshold=tuple(gammas), ser=min(max(ser, found.ber), 1.0))


def _further(
    alphabet: Transmitter, solve: Solver, gammas: list[float], sent: int, step: int, least: float
) -> list[tuple[int, Theory]]:
    """Passing one more threshold makes one more bit of the label wrong, or one fewer."""
    found, prior = [], alphabet.priors[sent]
    wrong = np.sum(alphabet.labels != alphabet.labels[sent], axis=1)
    for decided in range(sent + 2 * step, alphabet.levels if step > 0 else -1, step):
        pair = Pair((sent, sent), (prior, 0.0) if step > 0 else (0.0, prior))
        term = solve(pair, gammas[min(decided, decided - step)])
        found.append((int(wrong[decided] - wrong[decided - step]), term))
        if term.ber < least:
            break
    return found
