"""The Viterbi search over a table of branches."""

import numpy as np

from molrx._util.arrays import Bits, Floats, aligned
from molrx.detectors.base import Cost, Detector, Stream
from molrx.detectors.copies import QuickCopyStream
from molrx.detectors.search.branches import AnyBranches, check_trellis
from molrx.kernels.compiled import kernel

_NONE = np.empty(0, np.uint8)


class Viterbi(Detector):
    """Finds the bit sequence with the least total metric.

    A bit is released once all survivors agree on it, so there is no traceback depth to choose.
    The bits before the first symbol are unknown, or all 0 if `from_silence`.
    """

    def __init__(self, branches: AnyBranches, from_silence: bool = False) -> None:
        self.branches = branches
        self.samples = branches.operator.shape[1]
        self.from_silence, self.levels = from_silence, branches.alphabet.levels
        self.looks_back = self.looks_ahead = branches.window - branches.ahead - 1

    @classmethod
    def check_size(cls, window: int, samples: int) -> None:
        check_trellis(window, samples)

    @property
    def _takes_counts(self) -> bool:
        return self.branches.poisson

    @property
    def cost(self) -> Cost:
        count = len(self.branches.means)
        metrics, states = self.branches.cost(count), count // self.branches.alphabet.levels
        survivors = states * (1 + 5 * self.branches.window)  # at the customary depth of 5·L'
        return Cost(metrics.operations + 2 * count - states, metrics.stored + survivors)

    def stream(self) -> Stream:
        return _Search(self.branches, self.from_silence)


class _Search(QuickCopyStream):
    """State s holds the last L' - 1 symbols. Branches s, s + states, ... lead into it."""

    def __init__(self, branches: AnyBranches, from_silence: bool) -> None:
        from molrx.detectors.search.metrics import metrics_of  # checking a config needs no Numba
        from molrx.detectors.search.trellis import search_for

        count, self.levels = len(branches.means), branches.alphabet.levels
        states, self.width = count // self.levels, branches.alphabet.width
        # Poisson metrics grow with the counts, so huge ones would soon drown the totals' digits.
        huge = branches.poisson and branches.means.max() > 1e9
        self.advance = search_for(metrics_of(branches), 1 if huge else 256, self.levels)
        self.ahead = branches.ahead
        self.totals = aligned((2, count))
        if from_silence:
            self.totals[0, self.levels ** (self.ahead + 1) :] = np.inf
        # Survivors are compared at fixed positions, so the split into blocks cannot matter.
        self.period = min(16384, 2**24 // states)
        self.choices = np.empty((0, states), np.uint8)  # of the symbols that are not yet released
        self.position = 0

    def _unshare(self) -> None:
        self.totals = self.totals.copy()

    def feed(self, columns: Floats) -> Bits:
        released = []
        start = 0
        while start < columns.shape[1]:
            room = self.period - self.position % self.period
            count = min(columns.shape[1] - start, room)
            held, states = self.choices.shape
            choices = np.empty((held + count, states), np.uint8)
            choices[:held] = self.choices
            self.advance(columns, start, self.position, self.totals, choices[held:].ravel())
            self.choices = choices
            self.position += count
            start += count
            # Survivors that stay apart for a whole period give way to the best one.
            overdue = len(choices) - self.period if count == room else 0
            released.append(self._release(at_least=overdue))
        return released[0] if len(released) == 1 else np.concatenate([_NONE, *released])

    def finish(self) -> Bits:
        return self._release(at_least=len(self.choices))

    def _release(self, at_least: int) -> Bits:
        bits = np.empty(len(self.choices), np.uint8)
        best = self.totals[self.position % 2, :: self.levels].argmin()
        count = max(_trace_back(self.choices, int(best), self.ahead, self.width, bits), at_least)
        self.choices = self.choices[count:]
        return bits[:count]


@kernel("i8(u1[:, ::1], i8, i8, i8, u1[::1])")
def _trace_back(choices: Bits, best: int, ahead: int, width: int, bits: Bits) -> int:
    """Write the best survivor's bits, and return on how many of them all survivors agree."""
    states = choices.shape[1]
    others, agreed, apart = np.empty(states, np.int64), len(choices), states > 1
    for s in range(states):
        others[s] = s
    while agreed and apart:
        agreed, apart = agreed - 1, False
        for s in range(states):
            others[s] = (others[s] + states * np.int64(choices[agreed, others[s]])) >> width
            apart |= others[s] != others[0]
    state, place = np.uint64(best), np.uint64(ahead * width)
    if states == 2:  # both choices are read ahead of the state, which shortens the chain
        for t in range(len(choices) - 1, -1, -1):
            now = np.uint64(t)
            high = np.uint64(choices[now, 0] ^ (state & (choices[now, 0] ^ choices[now, 1])))
            bits[now] = high if ahead else state
            state = high
        return agreed
    for t in range(len(choices) - 1 if width > 1 else -1, -1, -1):
        branch = state + np.uint64(states * choices[t, state])
        bits[t], state = (branch >> place) & np.uint64((1 << width) - 1), branch >> np.uint64(width)
    for t in range(len(choices) - 1 if width == 1 else -1, -1, -1):
        branch = state + np.uint64(states) if choices[np.uint64(t), state] else state
        bits[np.uint64(t)] = (branch >> place) & np.uint64(1)
        state = branch >> np.uint64(1)
    return agreed
