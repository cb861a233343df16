"""The exact BER of a linear threshold detector at any memory, by inverting the MGF."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from molrx._util.arrays import Floats
from molrx.detectors.base import Threshold
from molrx.detectors.linear import check_weights
from molrx.link import Link, as_link
from molrx.support import KNOWN_MGF
from molrx.theory.inversion.contour import Contour
from molrx.theory.inversion.fixed import FixedStatistic
from molrx.theory.inversion.mgf import Statistic
from molrx.theory.result import SMALLEST_BER, TOLERANCE, Theory, result
from molrx.theory.search import best_threshold
from molrx.theory.symbols import Pair, error_rates

_MOST_CONTOURS = 12
_FEW_COUNTS = 3000
_LOOSE = 1.05  # the width of an enclosure that is worth the full work
_NEVER = 1e-30  # a BER below which the full work is never worth it


class _Exceedance:
    """Encloses P(z > x), adding a contour wherever those at hand are too far away."""

    def __init__(self, statistic: Statistic, start: float, quick: bool) -> None:
        self.quick = quick
        self.sides = {1: statistic, -1: statistic.mirrored()}
        self.far_below = statistic.mean - 3 * statistic.deviation
        self.contours: list[tuple[int, Contour]] = []
        self._add(start)

    def bounds(self, x: Floats, negligible: float) -> tuple[Floats, Floats]:
        low, high = np.zeros_like(x), np.ones_like(x)
        used = 0
        while used < len(self.contours):
            side, contour = self.contours[used]
            a, b = contour.bounds(side * x)
            low = np.maximum(low, a if side == 1 else 1 - b - 1e-15)
            high = np.minimum(high, b if side == 1 else 1 - a + 1e-15)
            used += 1
            width = (high - low) / (high + negligible / TOLERANCE + 1e-320)
            if used == len(self.contours) < _MOST_CONTOURS and width.max() > TOLERANCE:
                self._add(float(x[np.argmax(width)]))
        return low, high

    def _add(self, x: float) -> None:
        side = -1 if x < self.far_below else 1  # near 1, the complement is the cheaper one
        own = self.sides[side].log_chernoff(side * x)
        rivals = [c.log_chernoff(np.array(side * x)) for s, c in self.contours if s == side]
        if own + 1 < min(rivals, default=np.inf):
            contour = Contour(self.sides[side], side * x, 1e-8, self.quick)
            if contour.cancels:
                contour = Contour(self.sides[side], side * x, 1e-12, self.quick)
            self.contours.append((side, contour))


def inverted_ber(link: Link, weights: ArrayLike, threshold: Threshold | None = None) -> Theory:
    """The BER of deciding 1 when weights·y > γ, under `link.arrivals` and at any L.

    It is exact to a relative 4e-5, or else it is an upper bound and says so.

    Args:
        link: The link.
        weights: The filter, one number per sample, shape (N,).
        threshold: γ, or Q - 1 of them for Q levels. The default is the best.

    Returns:
        A `Theory`.

    >>> link = Link.from_channel(symbol_ratio=0.5, memory=100, molecules=1e8, arrivals="gaussian")
    >>> print(f"{inverted_ber(link, [0, 0, 0, -1, 1]).ber:.4e}")
    4.5295e-09
    """
    values = check_weights(weights, as_link(link, KNOWN_MGF, "inversion").samples)
    kind = FixedStatistic if link.fixed_release else Statistic
    statistics = [kind.given(symbol, link, values) for symbol in range(link.alphabet.levels)]
    solve = functools.partial(_solve, statistics, f"inversion (L = {link.memory})")
    return error_rates(link.alphabet, solve, threshold)


def _solve(statistics: list[Statistic], method: str, pair: Pair, threshold: float | None) -> Theory:
    zero, one = (statistics[symbol] for symbol in pair.symbols)
    invert = functools.partial(
        _invert if all(pair.priors) else _tail, zero, one, pair, threshold, method
    )
    # Few counts under uneven weights leave a spectrum that hardly dies down. Then the full work
    # takes seconds, and mostly ends in the bound that a small part of it gives.
    if zero.poisson and not zero.on_lattice and zero.base.min() < _FEW_COUNTS:
        found, low = invert(True)
        if found.ber <= _LOOSE * low + _NEVER or not all(pair.priors):
            return found
    return invert(False)[0]


def _tail(
    zero: Statistic, one: Statistic, pair: Pair, threshold: float | None, method: str, quick: bool
) -> tuple[Theory, float]:
    """`_invert` for a pair in which only one kind of error counts."""
    assert threshold is not None
    x = math.floor(threshold) + 0.5 if zero.on_lattice else threshold
    statistic, x = (zero, x) if pair.priors[0] else (one.mirrored(), -x)
    if (ceiling := statistic.log_chernoff(x)) < math.log(SMALLEST_BER):
        return result(threshold, 0.0, method), 0.0
    bounds = _Exceedance(statistic, x, quick).bounds(np.array([x]), 0.0)
    low, high = max(pair.priors) * np.minimum(np.ravel(bounds), math.exp(min(ceiling, 0)))
    return result(threshold, high, method, high > (1 + TOLERANCE) * low), low


def _invert(
    zero: Statistic, one: Statistic, pair: Pair, threshold: float | None, method: str, quick: bool
) -> tuple[Theory, float]:
    """The result, and a lower bound on the BER at its threshold."""
    lattice, below = zero.on_lattice, one.mirrored()

    def between(gamma: ArrayLike) -> Floats:
        """On a lattice, z > γ exactly when z > floor(γ) + ½, and there nothing ties."""
        return np.floor(gamma) + 0.5 if lattice else np.asarray(gamma, dtype=float)

    start = float(between(_balance(zero, below) if threshold is None else threshold))
    chosen = start if threshold is None else threshold
    if np.logaddexp(zero.log_chernoff(start), below.log_chernoff(-start)) < math.log(SMALLEST_BER):
        return result(chosen, 0.0, method), 0.0
    false, miss = _Exceedance(zero, start, quick), _Exceedance(below, -start, quick)

    def enclose(gammas: ArrayLike, negligible: float) -> Floats:
        """Indexed by (miss, false alarm), (low, high) and γ."""
        x = between(gammas)
        bounds = np.array([miss.bounds(-x, negligible), false.bounds(x, negligible)])
        return bounds * np.reshape(pair.priors[::-1], (2, 1, 1))

    lows = []  # every lower bound on the BER that the search meets
    if threshold is None:
        level = enclose([start], 0.0)[:, 1].sum()

        def edge(which: int, side: _Exceedance, direction: int) -> float:
            """A γ past which one kind of error alone exceeds the sum of both at `start`."""
            step = min(side.contours[0][1].resolution, one.deviation)
            # Where molecules are rare, a single one moves z by many deviations.
            while step < 40 * one.deviation + abs(one.mean - zero.mean) + np.abs(one.weights).max():
                if enclose([start + direction * step], 1e-3 * level)[which, 0, 0] >= level:
                    break
                step *= 1.5
            return start + direction * step

        def log_tails(gammas: Floats) -> tuple[Floats, Floats]:
            low, high = enclose(gammas, 1e-7 * level).swapaxes(0, 1)
            lows.append(low.sum(axis=0).min())
            return np.log(high[0] + 1e-320), np.log(high[1] + 1e-320)

        ends = edge(1, false, -1), edge(0, miss, 1)
        resolution = min(c.resolution for _, c in false.contours + miss.contours)
        chosen = float(between(best_threshold(log_tails, *ends, resolution, lattice, breadth=1024)))

    low, high = enclose([chosen], 0.0).sum(axis=0)[:, 0]
    if high > (1 + 2 * TOLERANCE) * min([low, *lows]):  # inexact, or perhaps not the best γ
        return result(chosen, high, method, is_bound=True), low
    return result(chosen, (low + high) / 2, method), low


def _balance(zero: Statistic, below: Statistic) -> float:
    """The γ between the two means at which the two Chernoff bounds are closest."""

    def lean(gamma: float) -> float:
        return zero.log_chernoff(gamma) - below.log_chernoff(-gamma)

    ends = zero.mean, -below.mean
    if lean(ends[0]) * lean(ends[1]) >= 0:
        return sum(ends) / 2
    return brentq(lean, *ends, xtol=1e-6 * abs(ends[1] - ends[0]))
