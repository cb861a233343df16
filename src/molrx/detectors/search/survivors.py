"""A Viterbi search in which each survivor carries its own past bits and its own background."""

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.detectors.base import Cost, Detector, Stream
from molrx.detectors.estimation.pulse_model import OWN_BYTES, PulseModel
from molrx.transmitter.alphabet import ON_OFF

_RUN = 1024  # symbols per call of the kernel
_BYTES = ON_OFF.patterns(8)


class Survivors(Detector):
    """Per-survivor processing. `tracking` is the background's Kalman gain, or None to adapt it."""

    feeds_back = True

    def __init__(self, model: PulseModel, window: int, tracking: float | None) -> None:
        self.model, self.window, self.tracking = model, window, tracking
        self.samples = len(model.floor)
        self.looks_back = max(window - 1 + model.late, 0)
        self.looks_ahead = max(min(len(model.rows), window + 8 * OWN_BYTES) - 1 + model.late, 0)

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

    def stream(self) -> Stream:
        return _Search(self)


class _Search(Stream):
    def __init__(self, detector: Survivors) -> None:
        from molrx.detectors.search import survivor_kernel  # checking a config needs no Numba

        self.model, self.window = model, window = detector.model, detector.window
        samples, self.depth = detector.samples, window - 1 + 8 * OWN_BYTES
        self.search = survivor_kernel.search_kernel(window, samples, int(model.noise))
        rows = np.zeros((max(len(model.rows), self.depth + 1), samples))
        rows[: len(model.rows)] = model.rows
        near, own, far = np.split(rows, [window, self.depth + 1])
        direction = np.ones(samples) if model.whitening is None else model.whitening.sum(axis=1)
        self.tables = survivor_kernel.Tables(
            (model.floor + ON_OFF.patterns(window) @ near).ravel(),
            (_BYTES @ own.reshape(OWN_BYTES, 8, samples)).ravel(),
            far.ravel(),
            np.tile(direction, 1 << window),
            float(model.least),
        )
        self.state = survivor_kernel.State.start(1 << (window - 1), detector.tracking)
        self.owed = 0  # symbols that were fed and have no decision yet
        self.skip = self.depth + model.late  # outputs of the kernel that precede the first bit
        self._begin(np.full(len(model.rows), np.nan))

    def _begin(self, before: Floats) -> None:
        """`before` holds the bits that precede the first branch's, newest first; NaN if unknown."""
        rows, free = self.model.rows, int(np.isnan(before[: self.window - 1]).sum())
        expected = np.nan_to_num(before[: len(rows)], nan=ON_OFF.mean)
        expected[:free] = 0.0
        # The counts that are still to come from bits which no survivor holds.
        self.waiting = np.zeros((len(rows) + _RUN, rows.shape[1]))
        if expected[: len(rows) - 1].any():
            size = 1 << (2 * len(rows)).bit_length()
            spectra = np.fft.rfft(rows, size, axis=0) * np.fft.rfft(expected, size).conj()[:, None]
            self.waiting[: len(rows) - 1] = np.fft.irfft(spectra, size, axis=0)[1 : len(rows)]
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
        if self.model.whitening is not None:  # one order of summing, for any size of block
            columns = sum(map(np.outer, self.model.whitening.T, columns), np.zeros(columns.shape))
        decided = np.empty(columns.shape[1], np.uint8)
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
