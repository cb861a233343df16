"""Importance sampling of a rule that compares the largest of some linear statistics with γ.

Symbols are drawn one by one, each with fresh ISI bits. Most come from distributions that are
tilted towards the errors and carry a weight that undoes the tilt, so a BER of 1e-12 is resolved
as well as one of 1e-2. The seed is fixed, and no simulation of errors shares it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from molrx._util.arrays import Floats, log_sum
from molrx._util.seeds import reserved_seed
from molrx.detectors.estimation.wiener import triangular_root
from molrx.link import Link, as_link
from molrx.support import PAPER_MODELS
from molrx.theory.result import SMALLEST_BER

_BITS = 64  # the strongest interfering bits are drawn; the sum of the others is Gaussian
_PLAIN, _TILTED = 2**13, (2**12, 2**15)  # symbols for each value of the bit, round by round
_PIECE = 2**12


class Sampled(NamedTuple):
    threshold: float
    ber: float
    standard_error: float


class _Side:
    """The symbols that carry one value of the bit, and the errors among them."""

    def __init__(self, link: Link, operator: Floats, bit: int) -> None:
        self.operator, self.bit = operator, bit
        self.alphabet, self.model = link.alphabet, link.count_model
        isi = link.interference
        strongest = np.argsort(-np.abs(isi @ operator.T).max(axis=1), kind="stable")
        self.near, far = np.split(isi[strongest], [_BITS])
        self.base = link.noise + bit * link.pulse + link.alphabet.isi_mean(far)
        self.root = triangular_root(link.alphabet.isi_root(far)) if len(far) else far
        self.tilts: list[tuple[Floats, int]] = []
        self.counts: list[Floats] = []

    def log_mgf(self, tilt: Floats) -> float:
        """log E[exp(tilt·y)] for the samples y of a symbol."""
        e = self.model.log_mgf(tilt)[0]
        bits = np.sum(self.alphabet.log_mgf(self.near @ e))
        return float(self.base @ e + bits + np.sum((self.root @ e) ** 2) / 2)

    def mean(self, tilt: Floats) -> Floats:
        """The mean of those samples under the tilt."""
        e, gain = self.model.log_mgf(tilt)
        near = self.alphabet.tilted_mean(self.near @ e) @ self.near
        return (self.base + near + self.root @ e @ self.root) * gain

    def _push(self, tilt: Floats, row: Floats, goal: float) -> float:
        """The least t >= 0 at which `tilt + t·row` lifts the mean of row·y to the goal."""

        def excess(log_t: float) -> float:
            return float(self.mean(tilt + math.exp(log_t) * row) @ row - goal)

        most = math.log(30 / max(np.abs(row).max(), 1e-300))
        if excess(most - 50) >= 0:
            return 0.0
        return math.exp(most if excess(most) <= 0 else brentq(excess, most - 50, most, xtol=1e-3))

    def towards_errors(self, threshold: float) -> tuple[Floats, Floats]:
        """A tilt for each way to err, and the log of its Chernoff bound."""
        none = np.zeros(len(self.base))
        if self.bit:  # a miss needs every statistic to stay low
            sizes = np.zeros(len(self.operator))
            for i in [*np.argsort(-self.operator @ self.mean(none))] * min(len(sizes), 3):
                sizes[i] = 0.0
                sizes[i] = self._push(-sizes @ self.operator, -self.operator[i], -threshold)
            pairs = [(-sizes @ self.operator, -sizes.sum())]
        else:  # any one of them makes a false alarm
            pairs = [((t := self._push(none, row, threshold)) * row, t) for row in self.operator]
        logs = [self.log_mgf(tilt) - size * threshold for tilt, size in pairs]
        return np.array([tilt for tilt, _ in pairs]), np.array(logs)

    def draw(self, tilt: Floats, symbols: int, rng: np.random.Generator) -> None:
        e = self.model.log_mgf(tilt)[0]
        for start in range(0, symbols, _PIECE):
            count = min(_PIECE, symbols - start)
            bits = rng.random((count, len(self.near))) < self.alphabet.tilted_mean(self.near @ e)
            far = rng.standard_normal((count, len(self.root))) + self.root @ e
            rates = np.maximum(self.base + bits @ self.near + far @ self.root, 0)
            normals = rng.standard_normal(rates.shape)
            self.counts.append(self.model.tilted_counts(rates, tilt, normals))
        self.tilts.append((tilt, symbols))

    def draw_errors(self, threshold: float, symbols: int, rng: np.random.Generator) -> None:
        tilts, logs = self.towards_errors(threshold)
        shares = np.sqrt(np.exp(logs - logs.max()))
        for tilt, count in zip(tilts, symbols * shares // shares.sum(), strict=True):
            if count:
                self.draw(tilt, int(count), rng)

    def weighted(self, threshold: float | None) -> tuple[Floats, Floats]:
        """The statistic of each symbol in rising order, and the log of its probability.

        With a threshold, only the symbols that it gets wrong are listed.
        """
        counts = np.concatenate(self.counts)
        statistic = (self.operator @ counts.T).max(axis=0)
        listed = np.arange(len(counts))
        if threshold is not None:
            listed = np.flatnonzero((statistic > threshold) != self.bit)
        listed = listed[np.argsort(statistic[listed])]
        tilts = np.array([tilt for tilt, _ in self.tilts])
        shares = np.array([[np.log(count) - self.log_mgf(tilt)] for tilt, count in self.tilts])
        parts = np.array_split(listed, 1 + len(listed) // _PIECE)
        density = np.hstack([log_sum(tilts @ counts[part].T + shares, axis=0) for part in parts])
        return statistic[listed], -density


def sampled_ber(link: Link, operator: Floats, threshold: float | None = None) -> Sampled:
    """The BER of deciding 1 when any row of `operator`·y exceeds γ, by default at the best γ."""
    link = as_link(link, PAPER_MODELS, "importance sampling")
    zero, one = sides = [_Side(link, operator, bit) for bit in (0, 1)]
    gamma = _balance(zero, one) if threshold is None else threshold
    if max(side.towards_errors(gamma)[1].max() for side in sides) < math.log(SMALLEST_BER):
        return Sampled(gamma, 0.0, 0.0)
    rng = np.random.default_rng(reserved_seed(1))
    for side in sides:
        side.draw(np.zeros(link.samples), _PLAIN, rng)
    for symbols in _TILTED:
        for side in sides:
            side.draw_errors(gamma, symbols, rng)
        (low, false), (high, miss) = zero.weighted(threshold), one.weighted(threshold)
        if threshold is None:
            gamma = _fewest_errors(low, false, high, miss)
    terms = np.exp(np.r_[false[low > gamma], miss[high <= gamma]]) / 2
    return Sampled(gamma, float(terms.sum()), float(np.hypot.reduce(terms, initial=0.0)))


def _balance(zero: _Side, one: _Side) -> float:
    """The γ at which the Chernoff bounds of the two kinds of error meet."""

    def lean(gamma: float) -> float:
        return float(log_sum(zero.towards_errors(gamma)[1]) - one.towards_errors(gamma)[1][0])

    low, high = sorted((s.operator @ s.mean(0 * s.base)).max() for s in (zero, one))
    if lean(low) * lean(high) >= 0:
        return float(low + high) / 2
    return brentq(lean, low, high, xtol=1e-4 * (high - low))


def _fewest_errors(low: Floats, false: Floats, high: Floats, miss: Floats) -> float:
    """The best γ halfway between two values that were drawn."""
    values = np.union1d(low, high)
    gammas = np.append((values[1:] + values[:-1]) / 2, values[-1] + 0.5)
    above = np.append(np.logaddexp.accumulate(false[::-1])[::-1], -np.inf)
    below = np.append(-np.inf, np.logaddexp.accumulate(miss))
    errors = np.logaddexp(above[np.searchsorted(low, gammas)], below[np.searchsorted(high, gammas)])
    return float(gammas[np.argmin(errors)])
