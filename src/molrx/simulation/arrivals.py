"""Molecule counts from their rates and standard normal draws (Eqs. 5 and 6).

A Poisson count is the quantile of its distribution at Φ(w), for a normal draw w. The quantile
comes from its asymptotic expansion in the rate (M. B. Giles, ACM TOMS algorithm 955). Below
`EXACT_BELOW`, every count that the expansion leaves in doubt is settled by the exact CDF.
"""

import math

import numpy as np
from numba.extending import register_jitable

from molrx.arrays import Floats
from molrx.compiled import kernel

EXACT_BELOW = 3000.0
_SEARCH_BELOW = 12.0


@register_jitable(inline="always")
def _excess(rate: float, w: float) -> float:
    """How far the continuous quantile lies above the rate."""
    root = np.sqrt(rate)
    inverse, w2 = 1 / root, w * w
    third = -8 / 405 + w2 * (7 / 810 + w2 * (1 / 270))
    second = w * (-1 / 36 - w2 * (1 / 72))
    return root * w + (1 / 3 + w2 * (1 / 6) + inverse * (second + inverse * third))


@register_jitable
def _at_most(rate: float, w: float, count: float) -> bool:
    """Whether Φ(w) <= P(X <= count). Only the smaller tail is summed, so none loses digits."""
    lower = count < rate
    k = count if lower else count + 1
    term = math.exp(k * math.log(rate) - rate - math.lgamma(k + 1))
    total = 0.0
    while term > 1e-17 * total:
        total += term
        term *= k / rate if lower else rate / (k + 1)
        k += -1 if lower else 1
    if lower:
        return math.erfc(-w / math.sqrt(2)) / 2 <= total
    return math.erfc(w / math.sqrt(2)) / 2 >= total


@register_jitable
def _exact(rate: float, w: float, guess: float) -> float:
    if rate <= 0:
        return 0.0
    count = max(guess, 0.0)
    if rate < _SEARCH_BELOW:
        count, term = 0.0, math.exp(-rate)
        left = math.erfc(-min(w, 4.0) / math.sqrt(2)) / 2 - term
        while left > 0:
            count += 1
            term *= rate / count
            left -= term
        if w <= 4:
            return count
    while count > 0 and _at_most(rate, w, count - 1):
        count -= 1
    while not _at_most(rate, w, count):
        count += 1
    return count


@kernel("void(f8[::1], f8[::1])")
def poisson_counts(rates: Floats, draws: Floats) -> None:
    """Replace each normal draw by a Poisson count of the matching rate."""
    for start in range(0, len(draws), 256):
        rate, out = rates[start : start + 256], draws[start : start + 256]
        small = 0
        for i in range(len(out)):
            small += rate[i] < EXACT_BELOW
        if small == 0:
            for i in range(len(out)):
                # The whole part is set aside, so the fraction keeps its digits at any rate.
                whole = np.floor(rate[i])
                out[i] = whole + np.floor(rate[i] - whole + _excess(rate[i], out[i]))
            continue
        for i in range(len(out)):
            w, safe = out[i], max(rate[i], _SEARCH_BELOW)
            whole = np.floor(safe)
            above = safe - whole + _excess(safe, w)
            out[i] = whole + np.floor(above)
            if rate[i] < EXACT_BELOW:
                doubt = (1 / 40 + w * w * (1 / 80 + w * w / 160)) / safe
                close = abs(above - np.floor(above) - 0.5) > 0.5 - doubt
                if close or rate[i] < _SEARCH_BELOW or abs(w) > 3:
                    out[i] = _exact(rate[i], w, out[i])


@kernel("void(f8[::1], f8[::1])")
def gaussian_counts(rates: Floats, draws: Floats) -> None:
    """Replace each normal draw by one whose mean and variance are the matching rate."""
    for i in range(len(draws)):
        draws[i] = rates[i] + np.sqrt(rates[i]) * draws[i]


SAMPLERS = {"poisson": poisson_counts, "gaussian": gaussian_counts}
