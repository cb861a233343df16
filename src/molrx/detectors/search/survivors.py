"""A Viterbi search in which each survivor carries its own past bits and its own background."""

import numpy as np

from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx.detectors.base import Cost, Detector, Effort, Stream
from molrx.detectors.copies import QuickCopyStream
from molrx.detectors.estimation.pulse_model import OWN_BYTES, Noise, PulseModel, isi_to_come
from molrx.support import TWO_LEVELS
from molrx.transmitter.alphabet import ON_OFF

_RUN = 1024  # symbols per call of the kernel
_BYTES = ON_OFF.patterns(8)


def check_tracking(tracking: float | None) -> float | None:
    return None if tracking is None else checks.real("tracking", tracking, 0, 0.9)


class Survivors(Detector):
    """Per-survivor processing. `tracking` is the background's Kalman gain, or None to adapt it."""

    feeds_back, supports = True, TWO_LEVELS
    prob_one = 0.5

    def __init__(
        self, model: PulseModel, window: int, tracking: float | None, prob_one: float = 0.5
    ) -> None:
        self.prob_one = prob_one
        self.model, self.window, self.tracking = model, window, tracking
        self.samples = len(model.floor)
        self.looks_back = max(window - 1 + model.late, 0)
        self.looks_ahead = max(min(len(model.rows), window + 8 * OWN_BYTES) - 1 + model.late, 0)

    @property
    def _takes_counts(self) -> bool:
        return self.model.noise == Noise.POISSON

    @property
    def cost(self) -> Cost:
        """Each survivor sums the ISI of its own bits, and that of the shared ones is summed once.

        The compiled search looks the first sums up a byte at a time, which is not counted here.
        """
        states, older = 1 << (self.window - 1), max(len(self.model.rows) - self.window, 0)
        own, shared = min(older, 8 * OWN_BYTES), max(older - 8 * OWN_BYTES, 0)
        per_sample = (5, 7, 4)[self.model.noise] + 6 * (self.tracking != 0)
        per_branch = per_sample * self.samples + 1 + 6 * (self.tracking != 0)
        mixing = 0 if self.model.whitening is None else self.samples * (self.samples + 1)
        operations = states * (own * self.samples + 2 * per_branch + 1) + shared * self.samples
        # The means of the branches and the older taps, and each survivor's bits and three sums.
        stored = self.samples * (2 * states + older) + states * (own + self.window + 3) + shared
        return Cost(operations + mixing, stored + mixing // 2)

    def effort(self, samples: Floats, known: Bits) -> Effort:
        """It is the changes of a pulse, from one symbol to the next, that tell near paths apart."""
        changes = np.sum(np.diff(self.model.rows, axis=0, prepend=0.0, append=0.0) ** 2, axis=1)
        missed = changes[self.window :].sum() / (changes.sum() + 1e-300)
        return Effort(self.cost, missed=float(missed) * (self.window < len(self.model.rows)))

    def stream(self) -> Stream:
        return _Search(self)


class _Search(QuickCopyStream):
    def __init__(self, detector: Survivors) -> None:
        from molrx.detectors.search import survivor_kernel  # checking a config needs no Numba

        self.model, self.window = model, window = detector.model, detector.window
        self.prob_one = detector.prob_one
        samples, self.depth = detector.samples, window - 1 + 8 * OWN_BYTES
        self.search = survivor_kernel.search_kernel(window, samples, int(model.noise))
        rows = np.zeros((max(len(model.rows), self.depth + 1), samples))
        rows[: len(model.rows)] = model.rows
        near, own, far = np.split(rows, [window, self.depth + 1])
        self.tables = survivor_kernel.Tables(
            (model.floor + ON_OFF.patterns(window) @ near).ravel(),
            (_BYTES @ own.reshape(OWN_BYTES, 8, samples)).ravel(),
            far.ravel(),
            np.tile(model.direction, 1 << window),
            float(model.least),
            float(np.log(1 / detector.prob_one - 1)),
        )
        self.state = survivor_kernel.State.start(1 << (window - 1), detector.tracking)
        self.owed = 0  # symbols that were fed and have no decision yet
        self.skip = self.depth + model.late  # outputs of the kernel that precede the first bit
        self._begin(np.full(len(model.rows), np.nan))

    def _unshare(self) -> None:
        self.waiting: Floats = self.waiting.copy()
        self.state = self.state.copy()

    def _begin(self, before: Floats) -> None:
        """`before` holds the bits that precede the first branch's, newest first; NaN if unknown."""
        rows, free = self.model.rows, int(np.isnan(before[: self.window - 1]).sum())
        expected = np.nan_to_num(before[: len(rows)], nan=self.prob_one)
        expected[:free] = 0.0
        # The counts that are still to come from bits which no survivor holds.
        self.waiting = np.zeros((len(rows) + _RUN, rows.shape[1]))
        self.waiting[: len(rows) - 1] = isi_to_come(rows, expected)
        self.state.totals[:] = np.where(self.state.paths >> np.uint64(free), np.inf, 0.0)

    def assume(self, past: Bits) -> None:
        self.resume(past, past[:0])

    def resume(self, past: Bits, coming: Bits) -> None:
        late, length = self.model.late, len(self.model.rows)
        leaking = np.r_[coming, np.full(max(-late, 0), np.nan)][: max(-late, 0)]
        self._begin(np.r_[leaking[::-1], past[::-1][max(late, 0) :][:length], np.zeros(length)])
        if self.state.adapts:  # a known start needs less correction
            self.state.tracker["gain"] = 0.1

    def feed(self, columns: Floats) -> Bits:
        columns, decided = self.model.whitened(columns), np.empty(columns.shape[1], np.uint8)
        for start in range(0, len(decided), _RUN):
            out = decided[start : start + _RUN]
            self.search(columns, start, self.tables, self.state, self.waiting.ravel(), out)
            self.waiting[: -len(out)] = self.waiting[len(out) :]
            self.waiting[-len(out) :] = 0.0
        self.owed += len(decided)
        return self._release(decided)

    def finish(self) -> Bits:
        ages = np.arange(self.depth, dtype=np.uint64)[::-1]
        best = self.state.paths[np.argmin(self.state.totals)]
        rest = (best >> ages & np.uint64(1)).astype(np.uint8)
        return self._release(np.append(rest, np.zeros(max(self.model.late, 0), np.uint8)))

    def _release(self, bits: Bits) -> Bits:
        released = bits[self.skip :][: self.owed]
        self.skip, self.owed = max(self.skip - len(bits), 0), self.owed - len(released)
        return released
