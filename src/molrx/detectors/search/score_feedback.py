"""Decision feedback among symbols that are vectors of amounts, and so lie on no one line.

A linear filter turns L' symbols' samples y into d statistics, from which the last decisions are
cancelled. Each symbol q then gets a score that is linear in those, and the highest wins:

    z = Σ_k weights[k]·y[t + k] - Σ_k feedback[k, decided[t - 1 - k]]
    decided[t] = argmax_q (slopes[q]·z + offsets[q])
"""

from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.detectors.base import Cost
from molrx.kernels.compiled import kernel

_TILE = 256  # symbols that are filtered together, in the processor's cache


class SymbolScores(NamedTuple):
    """The coefficients of that rule, for Q symbols and C counters with N samples each."""

    weights: Floats  # (L', d, C·N)
    feedback: Floats  # (L' - 1, Q, d), the newest decision first
    slopes: Floats  # (Q, d)
    offsets: Floats  # (Q,)

    @property
    def cost(self) -> Cost:
        past, levels, dimensions = self.feedback.shape
        operations = 2 * self.weights.size + past * dimensions + 2 * self.slopes.size + levels - 1
        waiting = past * (1 + dimensions)  # the last decisions, and the sums that await samples
        return Cost(operations, sum(table.size for table in self) + waiting)

    def decide(self, columns: Floats, decided: Bits) -> None:
        """Fill `decided` after the L' - 1 past decisions at its start."""
        _decide(columns, *(np.ascontiguousarray(table) for table in self), decided)


@kernel("void(f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[::1], u1[::1])")
def _decide(
    columns: Floats,
    weights: Floats,
    feedback: Floats,
    slopes: Floats,
    offsets: Floats,
    decided: Bits,
) -> None:
    """Filter a tile of symbols at once, and then cancel and decide them in turn.

    `columns` has the shape (C·N, symbols). A tie goes to the lower symbol.
    """
    window, dimensions, samples = weights.shape
    past = len(feedback)
    statistics = np.empty((dimensions, _TILE))
    for start in range(0, len(decided) - past, _TILE):
        count = min(_TILE, len(decided) - past - start)
        statistics[:] = 0.0
        for j in range(dimensions):
            for ahead in range(window):
                for n in range(samples):
                    weight = weights[ahead, j, n]
                    counts = columns[n, start + ahead :]
                    for t in range(count):
                        statistics[j, t] += weight * counts[t]
        for t in range(count):
            now = past + start + t
            for k in range(past):
                for j in range(dimensions):
                    statistics[j, t] -= feedback[k, decided[now - 1 - k], j]
            highest = -np.inf
            for q in range(len(offsets)):
                score = offsets[q]
                for j in range(dimensions):
                    score += slopes[q, j] * statistics[j, t]
                if score > highest or q == 0:
                    highest = score
                    decided[now] = q
