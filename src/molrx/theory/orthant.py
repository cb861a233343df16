"""The multivariate normal CDF, averaged over many distributions, with a small relative error.

This is Genz's separation of variables on quasi-random points. SciPy's version takes one
distribution at a time and controls the absolute error, which says nothing about a BER of 1e-12.
"""

import functools

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from molrx._util.arrays import Floats, log_sum

# A rough estimate takes few points for each term if there are many terms, whose errors then cancel.
_MANY_TERMS, _FEW_POINTS, _MORE_POINTS = 64, 4, 16
_NEGLIGIBLE = 14  # minus the log of a share that does not matter to a rough estimate


class Orthants:
    """The sum over i of P(X_i <= limits[i]), where X_i is normal with mean 0."""

    def __init__(self, limits: Floats, covariances: Floats) -> None:
        self._scale = scale = np.sqrt(np.einsum("kii->ki", covariances))
        self._correlations = covariances / scale[:, :, None] / scale[:, None, :]
        self._order, self.roots = np.full(limits.shape, -1), np.empty(covariances.shape)
        # A term keeps its points from one rough estimate to the next, so that those vary smoothly.
        self._shifts = np.random.default_rng(0).random(limits.shape)
        self.move(limits)

    def move(self, limits: Floats) -> None:
        """Take other limits. The tightest goes first, where it is integrated exactly."""
        self._scaled = limits / self._scale
        self.limits = np.sort(self._scaled, axis=1)
        self.log_ceilings = log_ndtr(self.limits[:, 0])

    def _factor(self, rows: np.ndarray) -> None:
        """Bring these `roots` into the order of the limits."""
        order = np.argsort(self._scaled[rows], axis=1, kind="stable")
        if (stale := (order != self._order[rows]).any(axis=1)).any():
            rows, order = rows[stale], order[stale]
            ordered = self._correlations[rows[:, None, None], order[:, :, None], order[:, None]]
            self.roots[rows] = np.linalg.cholesky(ordered + 1e-14 * np.eye(order.shape[1]))
            self._order[rows] = order

    def log_terms(self, chosen: np.ndarray, points: int, rng: np.random.Generator | None) -> Floats:
        """An unbiased estimate of each chosen probability, as its logarithm."""
        size = self.limits.shape[1]
        parts = []
        self._factor(chosen)
        for rows in np.array_split(chosen, 1 + len(chosen) * points * size // 2**21):
            limits, roots = self.limits[rows].T, self.roots[rows].transpose(1, 2, 0)
            shifts = rng.random((size, len(rows))) if rng else self._shifts[rows].T
            drawn, log_mass = [], self.log_ceilings[None, rows]
            total = log_mass
            for i in range(1, size):
                shifted = _sobol(size, points)[:, i - 1, None] + shifts[i]
                uniform = np.clip(np.abs(2 * (shifted - (shifted >= 1)) - 1), 1e-300, 1 - 1e-16)
                drawn.append(ndtri_exp(np.log(uniform) + log_mass))
                centre = sum(each * roots[i, j] for j, each in enumerate(drawn))
                log_mass = log_ndtr((limits[i] - centre) / roots[i, i])
                total = total + log_mass
            parts.append(log_sum(total, axis=0) - np.log(len(total)))
        return np.concatenate(parts)

    def rough_terms(self, beside: float = -np.inf) -> Floats:
        """A rough estimate of every term, for a sum that also has a term whose log is `beside`.

        Terms get their ceiling if they are too small to matter, or if only one limit does.
        """
        terms = self.log_ceilings.copy()
        second = self.limits[:, 1:2].min(axis=1, initial=np.inf)
        waiting = (second < 0) | (-(second**2) / 2 > terms - _NEGLIGIBLE)
        level = max(terms.max(), beside)
        while True:
            if (rows := np.flatnonzero(waiting & (terms >= level - _NEGLIGIBLE))).size:
                points = _FEW_POINTS if len(rows) > _MANY_TERMS else _MORE_POINTS
                terms[rows], waiting[rows] = self.log_terms(rows, points, None), False
            level, before = terms[~waiting].max(initial=beside), level
            if level >= before:
                return terms

    def log_sum(self, shares: Floats, points: int, rng: np.random.Generator) -> float:
        """The log of the sum, with about `points` spread over the terms by their `shares`."""
        wanted = 2 ** np.ceil(np.log2(np.maximum(shares * points, 2))).astype(int)
        groups = [self.log_terms(np.flatnonzero(wanted == n), n, rng) for n in np.unique(wanted)]
        return float(log_sum(np.concatenate(groups)))


@functools.lru_cache(maxsize=64)
def _sobol(size: int, points: int) -> Floats:
    from scipy.stats import qmc  # slow to import

    return qmc.Sobol(size - 1, scramble=False).random(points)
