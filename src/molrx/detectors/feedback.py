"""Symbol-by-symbol decisions that feed back into the next. The bits before the first are 0."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from molrx.arrays import Bits, Floats
from molrx.compiled import kernel
from molrx.detectors.base import Cost, Detector, Stream
from molrx.detectors.branches import Branches


class BranchFeedback(Detector):
    """Takes the likelier of the two branches that continue the past decisions (Eq. 14)."""

    def __init__(self, branches: Branches) -> None:
        self.branches = branches
        self.samples = branches.operator.shape[1]

    @property
    def cost(self) -> Cost:
        metrics = self.branches.cost(2)
        return Cost(metrics.operations + 1, metrics.stored + self.branches.window - 1)

    def stream(self) -> Stream:
        return _BranchStream(self.branches)


class _BranchStream(Stream):
    def __init__(self, branches: Branches) -> None:
        self.tables = branches.operator, branches.means, branches.whitening, branches.log_det
        self.follow = _follow_kernel(*branches.operator.shape)
        self.branch = 0

    def feed(self, columns: Floats) -> Bits:
        decided = np.empty(columns.shape[1], np.uint8)
        self.branch = self.follow(columns, *self.tables, self.branch, decided)
        return decided


@functools.cache
def _follow_kernel(kept: int, samples: int) -> Callable[..., int]:
    """The decision loop, compiled for one size so that its inner loops unroll."""

    @kernel("i8(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8[::1], i8, u1[::1])")
    def follow(
        columns: Floats,
        operator: Floats,
        means: Floats,
        whitening: Floats,
        log_det: Floats,
        branch: int,
        decided: Bits,
    ) -> int:
        z = np.empty(kept)
        for t in range(len(decided)):
            zero = np.uint64((2 * branch) & (len(means) - 1))
            one = zero + np.uint64(1)
            against = log_det[one] - log_det[zero]
            for i in range(kept):
                total = 0.0
                for n in range(samples):
                    total += operator[i, n] * columns[n, t]
                z[i] = total
                white_zero = white_one = 0.0
                for j in range(i + 1):
                    white_zero += whitening[zero, i, j] * (z[j] - means[zero, j])
                    white_one += whitening[one, i, j] * (z[j] - means[one, j])
                against += white_one * white_one - white_zero * white_zero
            decided[t] = against < 0
            branch = int(np.int64(zero) + (against < 0))
        return branch

    return follow


class LinearFeedback(Detector):
    """Decides 1 when Σ weights·samples - feedback·(past decisions, newest first) > threshold.

    `weights` has shape (L', N) and covers this symbol and the next L' - 1. Past the end of the
    samples, `filler` (N,) stands in; by default it is the last symbol.
    """

    def __init__(
        self,
        weights: ArrayLike,
        feedback: ArrayLike,
        threshold: float,
        filler: Floats | None = None,
    ) -> None:
        self.weights = np.array(weights, dtype=float, order="C")
        self.feedback = np.array(feedback, dtype=float)
        self.offset = float(threshold)
        self.filler = filler
        self.samples = self.weights.shape[1]

    @property
    def cost(self) -> Cost:
        past = len(self.feedback)
        delayed = len(self.weights) - 1  # partial sums that wait for later symbols
        return Cost(2 * self.weights.size + past, self.weights.size + 2 * past + delayed + 1)

    def stream(self) -> Stream:
        return _LinearStream(self)


class _LinearStream(Stream):
    def __init__(self, detector: LinearFeedback) -> None:
        self.detector = detector
        self.waiting = np.empty((detector.samples, 0))
        self.past = np.zeros(len(detector.feedback), np.uint8)

    def feed(self, columns: Floats) -> Bits:
        detector = self.detector
        joined = np.ascontiguousarray(np.concatenate([self.waiting, columns], axis=1))
        count = max(joined.shape[1] - len(detector.weights) + 1, 0)
        decided = np.concatenate([self.past, np.empty(count, np.uint8)])
        _equalise(joined, detector.weights, detector.feedback, detector.offset, decided)
        self.waiting, self.past = joined[:, count:].copy(), decided[count:].copy()
        return decided[len(self.past) :]

    def finish(self) -> Bits:
        if not self.waiting.size:
            return super().finish()
        filler = self.waiting[:, -1] if self.detector.filler is None else self.detector.filler
        return self.feed(np.repeat(filler[:, None], len(self.detector.weights) - 1, axis=1))


@kernel("void(f8[:, ::1], f8[:, ::1], f8[::1], f8, u1[::1])")
def _equalise(
    columns: Floats, weights: Floats, feedback: Floats, threshold: float, decided: Bits
) -> None:
    past = len(feedback)
    total = np.empty(1024)
    for start in range(0, len(decided) - past, 1024):
        count = min(1024, len(decided) - past - start)
        total[:] = -threshold
        for ahead in range(len(weights)):
            for n in range(len(columns)):
                weight, row = weights[ahead, n], columns[n, start + ahead :]
                for t in range(count):
                    total[t] += weight * row[t]
        for t in range(count):
            now, output = past + start + t, total[t]
            for k in range(past - 1, -1, -1):
                output -= feedback[k] * decided[np.uint64(now - 1 - k)]
            decided[np.uint64(now)] = output > 0
