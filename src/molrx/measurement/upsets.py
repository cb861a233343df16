"""Upsets of the timing, at which a slip is likely. They are found without the sent bits."""

import numpy as np
from scipy.ndimage import correlate1d, median_filter, uniform_filter1d

from molrx._util.arrays import Floats

# The symbols to each side of a possible jump that are fitted, and the standard errors by which it
# must stand out. A short window is tried in more places, and one wild symbol can sway it.
_SIDES = {16: 7.0, 32: 5.0, 64: 4.2, 128: 4.2}
_SEARCHED = 150  # the symbols among which those thresholds hold
_GAP = 2  # symbols to each side that are left out
_LEAST_JUMP = 0.06  # symbols
_MISFIT = 5.0  # times the usual residual power, in most of seven symbols
_APART = 32  # symbols: closer marks are one upset


def find_upsets(lateness: Floats, weight: Floats, misfit: Floats, train: int) -> list[int]:
    """The bits, from 1, near which the symbols' `lateness` jumps or their `misfit` flares up.

    A delay that moves by a whole symbol leaves no jump, but fits badly while it moves. A pause of a
    whole number of symbols leaves neither mark.
    """
    if len(lateness) < 3 * min(_SIDES):
        return []
    # The more places are searched, the further the largest chance value stands out. The tails of
    # these statistics are heavier than normal ones, so a small power suits them better than a log.
    scale = max((len(lateness) - train) / _SEARCHED, 1) ** 0.1
    weight, usual = weight / weight.mean(), median_filter(uniform_filter1d(misfit, 4), 49)
    marks = [_jumps(lateness, weight, n) / (scale * least) for n, least in _SIDES.items()]
    strength = np.array([*marks, median_filter(misfit, 7) / (_MISFIT * usual + 1e-12)])
    strength[:, :train] = strength[:, -4 * _GAP :] = 0
    found = []
    while strength.max() > 1:
        k = int(np.argmax(strength.max(axis=0)))
        found.append(k + 1)
        # A long window sees the same jump from afar.
        for row, reach in zip(strength, np.maximum([*_SIDES, 0], _APART), strict=True):
            row[max(k - reach, 0) : k + reach] = 0
    return sorted(found)


def _jumps(values: Floats, weight: Floats, side: int) -> Floats:
    """At each symbol, the t statistic of a step in a straight line that is fitted around it.

    It is 0 where the step is small, or where a smooth curve fits as well.
    """
    time = np.arange(-side, side + 1) / side
    window = np.abs(time) * side > _GAP + 0.5
    basis = np.array([np.sign(time) / 2, *(time**power for power in range(4))])

    def summed(series: Floats, shape: Floats) -> Floats:
        return correlate1d(series, window * shape, mode="constant")

    gram = np.array([[summed(weight, a * b) for a in basis] for b in basis]).T + 1e-9 * np.eye(5)
    cross = np.array([summed(weight * values, each) for each in basis]).T
    total, count = summed(weight * values**2, basis[1]), summed(np.ones(len(values)), basis[1])

    def fitted(terms: slice) -> tuple[Floats, Floats, Floats]:
        inverse = np.linalg.inv(gram[:, terms, terms]).astype(float)
        found = np.einsum("kij,kj->ki", inverse, cross[:, terms])
        return found[:, 0], inverse[:, 0, 0], total - np.sum(found * cross[:, terms], axis=1)

    (step, variance, left), curved = fitted(slice(3)), fitted(slice(1, 5))[2]
    error = np.sqrt(np.abs(variance * left) / (count - 3)) + 1e-9
    return np.abs(step) / error * ((np.abs(step) > _LEAST_JUMP) & (left < curved))
