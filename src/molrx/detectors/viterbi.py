"""The Viterbi search over a table of branches."""

import numpy as np

from molrx.arrays import Bits, Floats
from molrx.compiled import kernel
from molrx.detectors.base import Cost, Detector, Stream
from molrx.detectors.branches import TILE, Branches


class Viterbi(Detector):
    """Finds the bit sequence with the least total metric.

    A bit is released once all survivors agree on it, so there is no traceback depth to choose.
    The bits before the first symbol are unknown, or all 0 if `from_silence`.
    """

    def __init__(self, branches: Branches, from_silence: bool = False) -> None:
        self.branches = branches
        self.samples = branches.operator.shape[1]
        self.from_silence = from_silence

    @property
    def cost(self) -> Cost:
        count = len(self.branches.means)
        metrics, states = self.branches.cost(count), count // 2
        survivors = states * (1 + 5 * self.branches.window)  # at the customary depth of 5·L'
        return Cost(metrics.operations + 3 * states, metrics.stored + survivors)

    def stream(self) -> Stream:
        return _Search(self.branches, self.from_silence)


class _Search(Stream):
    """State s holds the last L' - 1 bits. Branches s and s + states lead into it."""

    def __init__(self, branches: Branches, from_silence: bool) -> None:
        self.branches = branches
        self.metrics = branches.buffer()
        states = len(branches.means) // 2
        self.totals = np.zeros(states)
        if from_silence:
            self.totals[1:] = np.inf
        # Survivors are compared at fixed positions, so the split into blocks cannot matter.
        self.period = min(16384, 2**24 // states)
        self.choices = np.empty((2 * self.period, states), np.uint8)
        self.held = 0
        self.position = 0

    def feed(self, columns: Floats) -> Bits:
        released = [np.empty(0, np.uint8)]
        start = 0
        while start < columns.shape[1]:
            room = self.period - self.position % self.period
            count = min(columns.shape[1] - start, room, len(self.metrics) * TILE)
            self.branches.fill(columns, start, start + count, self.metrics)
            _advance(self.metrics, self.position, self.totals, self.choices[self.held :][:count])
            start += count
            self.held += count
            self.position += count
            if count == room:
                # Survivors that stay apart for a whole period give way to the best one.
                released.append(self._release(at_least=self.held - self.period))
        return np.concatenate(released)

    def finish(self) -> Bits:
        return self._release(at_least=self.held)

    def _release(self, at_least: int) -> Bits:
        bits = np.empty(self.held, np.uint8)
        agreed = _trace_back(self.choices[: self.held], int(np.argmin(self.totals)), bits)
        count = max(agreed, at_least)
        self.choices[: self.held - count] = self.choices[count : self.held]
        self.held -= count
        return bits[:count]


@kernel("void(f8[:, :, ::1], i8, f8[::1], u1[:, ::1])")
def _advance(metrics: Floats, position: int, totals: Floats, choices: Bits) -> None:
    states = np.uint64(len(totals))
    one = np.uint64(1)
    fresh = np.empty(len(totals))
    for t in range(len(choices)):
        tile, lane = np.uint64(t // TILE), np.uint64(t % TILE)
        for s in range(states):
            low = totals[s >> one] + metrics[tile, s, lane]
            high = totals[(s + states) >> one] + metrics[tile, s + states, lane]
            choices[t, s] = high < low
            fresh[s] = high if high < low else low
        least = fresh.min() if (position + t) % 16 == 0 else 0.0
        for s in range(states):
            totals[s] = fresh[s] - least


@kernel("i8(u1[:, ::1], i8, u1[::1])")
def _trace_back(choices: Bits, best: int, bits: Bits) -> int:
    """Write the best survivor's bits, and return on how many of them all survivors agree."""
    states = choices.shape[1]
    others = np.arange(states)
    agreed = -1
    for t in range(len(choices) - 1, -1, -1):
        if agreed < 0:
            if (others == best).all():
                agreed = t + 1
            for s in range(states):
                others[s] = (others[s] + states * np.int64(choices[t, others[s]])) >> 1
        branch = best + states * np.int64(choices[t, best])
        bits[t] = branch & 1
        best = branch >> 1
    return max(agreed, 0)
