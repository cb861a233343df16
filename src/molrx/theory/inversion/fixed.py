"""The generating and characteristic functions of a linear statistic, for fixed releases.

Each symbol is a factor Σ_q P(q)·φ^m(q), where φ is the function of one molecule and m(q) is the
number that level q releases. The background is Poisson.
"""

import functools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Floats, log_sum
from molrx.arrivals.fixed import FixedRelease
from molrx.arrivals.poisson import POISSON
from molrx.arrivals.registry import FIXED
from molrx.link import Link
from molrx.theory.inversion.mgf import Spectrum, Statistic
from molrx.theory.inversion.spectrum import ROUNDING, Frequencies

_STRONGEST = 32  # factors that bound a run of frequencies
_SLOWER = 4  # what one term counts as, in the work of the compiled scan
_PIECE = 2**16  # terms that are computed together


@dataclass(frozen=True, eq=False)
class FixedStatistic(Statistic):
    """`base` is the background. `isi` has the taps of the current symbol, and then the others."""

    law: FixedRelease
    releases: Floats  # (Q,)
    log_chances: Floats  # (symbols, Q)

    @classmethod
    def given(cls, symbol: int, link: Link, weights: Floats) -> Self:
        used, others = weights != 0, np.delete(link.taps, link.lead, axis=0)
        # No molecule is quite certain to be counted, which keeps each logarithm finite.
        taps = np.vstack([link.taps[link.lead], others])[:, used] * (1 - 1e-15)
        logs = np.tile(np.log(link.alphabet.priors), (len(taps), 1))
        logs[0] = np.where(np.arange(link.alphabet.levels) == symbol, 0.0, -np.inf)
        base, law = np.full(used.sum(), link.noise), FIXED[link.law]
        return cls(weights[used], base, taps, link.alphabet, POISSON, law, link.releases, logs)

    @cached_property
    def deviation(self) -> float:
        chances = np.exp(self.log_chances)
        means = chances @ self.releases
        spread = np.sum(chances * (self.releases - means[:, None]) ** 2, axis=1)
        shot = self.base @ self.weights**2 + means @ self.law.variance(self.isi, self.weights)
        return max(math.sqrt(max(shot, 0) + spread @ (self.isi @ self.weights) ** 2), 1e-30)

    def _terms(self, t: float) -> Floats:
        """The log of each level's term in each factor."""
        per_molecule = self.law.log_mgf(self.isi, self.exponents(t)[0])
        return self.log_chances + np.outer(per_molecule, self.releases)

    def _tilted(self, t: float) -> tuple[Floats, Floats]:
        """The chances of the levels, and the taps, under the tilt."""
        terms = self._terms(t)
        chances = np.exp(terms - terms.max(axis=1, keepdims=True))
        taps = self.law.tilted(self.isi, self.exponents(t)[0])
        return chances / chances.sum(axis=1, keepdims=True), taps

    def log_mgf(self, t: float) -> float:
        return float(self.base @ self.exponents(t)[0] + log_sum(self._terms(t), axis=1).sum())

    def slope(self, t: float) -> float:
        chances, taps = self._tilted(t)
        return float(
            (self.base * self.exponents(t)[1] + chances @ self.releases @ taps) @ self.weights
        )

    def spectrum(self, tilt: float, blur: float) -> Spectrum:
        (chances, taps), (excess, gains) = self._tilted(tilt), self.exponents(tilt)
        order = np.argsort(-(chances @ self.releases) * taps.sum(axis=1), kind="stable")
        function = _Characteristic(self, self.base * gains, chances[order], taps[order], blur)
        size = self.base @ np.abs(excess)
        size += self.releases[-1] * np.abs(self.law.log_mgf(self.isi, np.abs(excess))).sum()
        return Spectrum(function.scan, len(taps), float(size))


@dataclass(frozen=True, eq=False)
class _Characteristic:
    """The function under a tilt, with the strongest factors first."""

    statistic: FixedStatistic
    background: Floats
    chances: Floats
    taps: Floats
    blur: float

    def scan(
        self, contour: Frequencies, cut: float, work: int, found: tuple[Any, ...]
    ) -> tuple[int, float]:
        """See `spectrum.scan`. Runs of frequencies are quartered until they can be skipped."""
        tilt, step, first, last = contour
        width, skipped = 4 ** math.ceil(math.log(max(last - first + 1, 1), 4) + 1e-9), 0.0
        starts, terms = np.arange(first, last + 1, width), _SLOWER * self.chances.shape[1]
        while width > 16:
            if (work := work - terms * len(starts) * min(len(self.taps), _STRONGEST)) < 0:
                return -1, 0.0
            ceilings = _in_pieces(
                functools.partial(self._ceilings, (width - 1) * step), starts * step
            )
            dead, width = ceilings < cut, width // 4
            skipped += (
                2 * width * step * np.sum(ceilings[dead] / np.hypot(tilt, starts[dead] * step))
            )
            starts = np.add.outer(starts[~dead], width * np.arange(4)).ravel()
            starts = starts[starts <= last]
        if (work := work - 4 * _SLOWER * len(self.background) * len(starts) * width) < 0:
            return -1, 0.0
        indices = np.add.outer(starts, np.arange(width)).ravel()
        indices = indices[indices <= last]
        values = _in_pieces(self._background, indices * step)
        reach = (self.background + self.statistic.releases[-1] * self.taps.sum(axis=0)) @ np.abs(
            self.statistic.weights
        )
        done = 0
        while True:
            slack = ROUNDING * (len(self.taps) + reach * indices * step) * np.abs(values)
            dead = np.abs(values) + slack < cut
            skipped += (
                step
                / 2
                * np.sum((np.abs(values) + slack)[dead] / np.hypot(tilt, indices[dead] * step))
            )
            indices, values, slack = indices[~dead], values[~dead], slack[~dead]
            rows = slice(done, done := min(done + 2 + done // 2, done + 256, len(self.taps)))
            if rows.start == done or not len(indices):
                break
            if (work := work - terms * len(indices) * (done - rows.start)) < 0:
                return -1, 0.0
            values = values * _in_pieces(functools.partial(self._factors, rows), indices * step)
        if len(indices) > len(found[0]):
            return -1, 0.0
        for array, own in zip(found, (indices, values, slack), strict=True):
            array[: len(own)] = own
        return len(indices), float(skipped)

    def _ceilings(self, span: float, omegas: Floats) -> Floats:
        """A bound on the function from each ω to ω + span, from the shot noise alone.

        One molecule's |φ| is at most exp(-Σ p·(1 - cos ωc)), times its chance to go uncounted.
        """
        weights, taps = np.abs(self.statistic.weights), self.taps[:_STRONGEST]
        angles = np.outer(omegas + span / 2, weights)
        off = np.abs(angles - 2 * np.pi * np.rint(angles / (2 * np.pi)))
        falls = 2 * np.sin(np.maximum(off - span / 2 * weights - ROUNDING * angles, 0) / 2) ** 2
        decay = falls @ (taps * np.maximum(self.statistic.law.uncounted(taps), 0)).T
        terms = np.exp(-decay[..., None] * self.statistic.releases) * self.chances[:_STRONGEST]
        shared = np.exp(-falls @ self.background - (self.blur * omegas) ** 2 / 2)
        return shared * terms.sum(axis=2).prod(axis=1)

    def _excess(self, omegas: Floats) -> NDArray[np.complex128]:
        angles = np.outer(omegas, self.statistic.weights)
        return 1j * np.sin(angles) - 2 * np.sin(angles / 2) ** 2

    def _background(self, omegas: Floats) -> NDArray[np.complex128]:
        return np.exp(self._excess(omegas) @ self.background - (self.blur * omegas) ** 2 / 2)

    def _factors(self, rows: slice, omegas: Floats) -> NDArray[np.complex128]:
        logs = self.statistic.law.log_mgf(self.taps[rows], self._excess(omegas))
        chances = self.chances[rows]
        sums = sum(
            chances[:, q] * np.exp(logs * molecules) if molecules else chances[:, q]
            for q, molecules in enumerate(self.statistic.releases)
        )
        return np.prod(np.broadcast_to(sums, logs.shape), axis=1)


def _in_pieces(function: Any, omegas: Floats) -> Any:
    parts = np.array_split(omegas, 1 + len(omegas) * _STRONGEST // _PIECE)
    return np.concatenate([function(part) for part in parts])
