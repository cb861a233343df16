"""Symbol-by-symbol decisions that feed back into the next. The bits before the first are 0."""

import numpy as np
from numpy.typing import ArrayLike

from molrx.arrays import Bits, Floats
from molrx.compiled import kernel
from molrx.detectors.base import Cost, Detector, Stream, latest
from molrx.detectors.branches import AnyBranches


class BranchFeedback(Detector):
    """Takes the likeliest of the branches that continue the past decisions (Eq. 14).

    There are two, or more if later bits leak into the symbol.
    """

    feeds_back = True

    def __init__(self, branches: AnyBranches) -> None:
        self.branches = branches
        self.samples = branches.operator.shape[1]
        self.looks_back = branches.window - branches.ahead - 1

    @property
    def cost(self) -> Cost:
        tried = 2 << self.branches.ahead
        metrics = self.branches.cost(tried)
        return Cost(metrics.operations + tried - 1, metrics.stored + self.looks_back)

    def stream(self) -> Stream:
        return _BranchStream(self.branches, self.looks_back)


class _BranchStream(Stream):
    def __init__(self, branches: AnyBranches, looks_back: int) -> None:
        from molrx.detectors.following import follower  # checking a config needs no Numba

        self.follow = follower(branches)
        self.places = 1 << np.arange(looks_back)[::-1]
        self.past = 0  # bit k is the decision k + 1 symbols ago

    def assume(self, past: Bits) -> None:
        self.past = int(latest(past, len(self.places)) @ self.places)

    def feed(self, columns: Floats) -> Bits:
        decided = np.empty(columns.shape[1], np.uint8)
        self.past = self.follow(columns, self.past, decided)
        return decided


class LinearFeedback(Detector):
    """Decides 1 when Σ weights·samples - feedback·(past decisions, newest first) > threshold.

    `weights` has shape (L', N) and covers this symbol and the next L' - 1. Past the end of the
    samples, `filler` (N,) stands in; by default it is the last symbol.
    """

    feeds_back = True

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
        self.looks_back, self.looks_ahead = len(self.feedback), len(self.weights) - 1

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

    def assume(self, past: Bits) -> None:
        self.past = latest(past, len(self.past))

    def feed(self, columns: Floats) -> Bits:
        detector = self.detector
        ahead, past = len(detector.weights) - 1, len(self.past)
        # Only the start of a long block is copied, to join it to the symbols that were waiting.
        joined = np.ascontiguousarray(np.concatenate([self.waiting, columns[:, :ahead]], axis=1))
        count = max(self.waiting.shape[1] + columns.shape[1] - ahead, 0)
        early = max(joined.shape[1] - ahead, 0)
        decided = np.concatenate([self.past, np.empty(count, np.uint8)])
        rule = detector.weights, detector.feedback, detector.offset
        _equalise(joined, *rule, decided[: past + early])
        _equalise(np.ascontiguousarray(columns), *rule, decided[early:])
        latest_columns = columns if columns.shape[1] >= ahead else joined
        self.waiting = latest_columns[:, max(latest_columns.shape[1] - ahead, 0) :].copy()
        self.past = decided[count:].copy()
        return decided[past:]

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
    total, verdicts = np.empty(1024), np.empty(1024, np.int64)
    for start in range(0, len(decided) - past, 1024):
        out = decided[past + start : past + start + 1024]
        total[:] = -threshold
        for ahead in range(len(weights)):
            w, at, paired = weights[ahead], start + ahead, len(columns) // 2 * 2
            for n in range(0, paired, 2):
                first, second, one, other = columns[n, at:], columns[n + 1, at:], w[n], w[n + 1]
                for t in range(len(out)):
                    total[t] = total[t] + one * first[t] + other * second[t]
            for n in range(paired, len(columns)):
                first, one = columns[n, at:], w[n]
                for t in range(len(out)):
                    total[t] += one * first[t]
        if past > 3:
            for t in range(len(out)):
                now, output = past + start + t, total[t]
                for k in range(past - 1, -1, -1):
                    output -= feedback[k] * decided[np.uint64(now - 1 - k)]
                out[t] = output > 0
            continue
        # Bit s of a verdict is the decision after the past s, so no sum waits for a decision.
        verdicts[:], state = 0, 0
        for s in range(1 << past):
            level = 0.0
            for k in range(past):
                level += feedback[k] * ((s >> k) & 1)
            for t in range(len(out)):
                verdicts[t] |= np.int64(total[t] > level) << s
        for k in range(past):
            state |= int(decided[past + start - 1 - k]) << k
        for t in range(len(out)):
            out[t] = bit = (verdicts[t] >> state) & 1
            state = (2 * state + bit) & ((1 << past) - 1)
