"""Fitting everything that the receivers share. Only the training bits reach this module."""

from dataclasses import dataclass

import numpy as np

from molrx.arrays import Bits, Floats
from molrx.detectors.base import Detector
from molrx.detectors.pilots import Pilots, separation
from molrx.detectors.registry import DETECTORS
from molrx.errors import InputError
from molrx.measurement.baseline import fit_trend, track_baseline
from molrx.measurement.binning import Signal
from molrx.measurement.checks import MAX_BINS
from molrx.measurement.timing import Timing, find_timing

BASELINES = ("auto", "fixed", "track")
_SEARCH_BITS = 1_000  # more training bits than this would only slow the search for delays
_DEFAULT_LATEST = 200  # symbols


@dataclass(frozen=True, eq=False)
class Fit:
    """A trace in which a 1 is a rise, with times and delays in symbols."""

    signal: Signal
    offset: float
    gain: float  # reading = offset + gain · signal + any tracked baseline
    tracked: bool
    timing: Timing
    bits: Bits
    candidates: list[Pilots]  # one for each of timing.delays

    def binned(self, name: str, order: int) -> tuple[float, Floats]:
        """A detector's best delay, and all the training symbols binned at it."""
        delay = float(self.timing.delays[_best(name, order, self.candidates)])
        return delay, self.signal.symbols(
            delay, len(self.bits), self.candidates[0].samples.shape[1]
        )

    def receiver(self, name: str, order: int) -> tuple[float, Detector]:
        (delay, binned), window = self.binned(name, order), len(self.candidates[0].model.pulse)
        return delay, DETECTORS[name].from_pilots(binned, self.bits, order, window)


def _best(name: str, order: int, candidates: list[Pilots]) -> int:
    return int(np.argmax([DETECTORS[name].merit(pilots, order) for pilots in candidates]))


def fit_trace(
    time: Floats,
    value: Floats,
    bits: Bits,
    samples: int,
    window: int,
    latest: float | None,
    baseline: str,
) -> Fit:
    """Find the scale, the timing, the baseline and the sign. `time` and `latest` are in symbols."""
    if baseline not in BASELINES:
        raise InputError(f"baseline is {baseline!r}. Use one of {', '.join(BASELINES)}.")
    if not time[-1] * samples <= MAX_BINS:
        raise InputError(
            f"the trace lasts {time[-1]:,.0f} symbols of {samples} samples, past the limit of "
            f"{MAX_BINS:,} samples. Cut it into parts, or check its last time."
        )
    if latest is None:
        latest = min(len(bits), _DEFAULT_LATEST)
    offset, gain = _scale(time, value, len(bits))
    signal = Signal(time, (value - offset) / gain)
    head = _head(bits)
    timing = find_timing(signal, head, latest)

    def candidates(of: Signal) -> list[Pilots]:
        binned = (of.symbols(delay, len(head), samples) for delay in timing.delays)
        return [Pilots.fit(each, head, window) for each in binned]

    # MLDA's delay suits the tracker, which also decides with feedback.
    delay = timing.delays[_best("mlda", 0, candidates(signal))]
    binned = signal.symbols(delay, max(int(time[-1] - delay) + 2, len(bits)), samples)
    slope, drifts = fit_trend(binned, bits, window)
    tracked = baseline == "track" or (baseline == "auto" and drifts)
    if tracked:
        levels = track_baseline(binned, bits, window, slope)
        under = np.interp(signal.time, delay + 0.5 + np.arange(len(levels)), levels)
        signal = Signal(signal.time, signal.value - under)

    merits = [separation(each.samples.sum(axis=1), each.bits) for each in candidates(signal)]
    if max(merits, key=abs) < 0:
        signal, gain = Signal(signal.time, -signal.value), -gain
    return Fit(signal, offset, gain, tracked, timing, bits, candidates(signal))


def _scale(time: Floats, value: Floats, train: int) -> tuple[float, float]:
    """The centre and the half range of the readings while the training bits were sent."""
    during = value[(time >= 0) & (time <= train)]
    low, high = float(during.min()) / 2, float(during.max()) / 2
    if low == high:
        raise InputError(
            "the reading is constant while the training bits are sent. Check the value column, "
            "and move the start closer to the first pulse."
        )
    return high + low, high - low


def _head(bits: Bits) -> Bits:
    """The first training bits, if they hold enough of both values."""
    head = bits[:_SEARCH_BITS]
    return head if 10 <= head.sum() <= len(head) - 10 else bits
