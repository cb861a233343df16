"""Fitting everything that the receivers share. Of the known bits, only the training is seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx._util.checks import instance
from molrx.detectors.base import Detector
from molrx.detectors.estimation.pilots import Pilots, separation
from molrx.detectors.registry import DETECTORS
from molrx.errors import InputError
from molrx.measurement.binning import Signal
from molrx.measurement.checks import MAX_BINS
from molrx.measurement.timing import SEARCH_BITS, Timing, find_timing, opening
from molrx.measurement.tracking.baseline import fit_trend, track_baseline
from molrx.measurement.tracking.drift import LEAST_BITS, STEADY, Drift, follow, pulse_sign
from molrx.measurement.tracking.drift_fit import Modes

BASELINES = ("auto", "fixed", "track")
MODES = {"timing": (*BASELINES, "fit"), "gain": BASELINES, "baseline": BASELINES}
_ADAPTING_BITS, _ADAPTING_WINDOW = 5_000, 4
_DEFAULT_LATEST = 200  # symbols
_LARGEST = 1e6  # of the training's half range: more would cost all later bins their digits


@dataclass(frozen=True, eq=False)
class Fit:
    """A trace in which a 1 is a rise, with times and delays in symbols."""

    signal: Signal
    offset: float
    gain: float  # reading = offset + gain · signal, once the drift is undone
    timing: Timing
    bits: Bits
    candidates: list[Pilots]  # one for each of timing.delays
    drift: Drift = STEADY
    decided: Bits | None = None  # the training bits, and then the tracker's own decisions

    @property
    def samples(self) -> int:
        return self.candidates[0].samples.shape[1]

    def binned(self, name: str, order: int) -> tuple[float, Floats]:
        """A detector's best delay, and all the training symbols binned at it."""
        delay = float(self.timing.delays[best_candidate(name, order, self.candidates)])
        return delay, self.signal.symbols(delay, len(self.bits), self.samples)

    def training(self, name: str, order: int) -> tuple[float, Pilots]:
        """`binned`, with the model fitted to it."""
        (delay, binned), window = self.binned(name, order), len(self.candidates[0].model.pulse)
        return delay, Pilots.fit(binned, self.bits, window)

    def receiver(self, name: str, order: int) -> tuple[float, Detector]:
        """A detector and its delay. One that adapts also learns from the tracker's decisions."""
        (delay, binned), window = self.binned(name, order), len(self.candidates[0].model.pulse)
        kind, bits = DETECTORS[name], self.bits
        if kind.adapts and self.decided is not None:
            bits = self.decided[: max(len(bits), min(len(self.decided) - 3, _ADAPTING_BITS))]
            binned = self.signal.symbols(delay, len(bits), binned.shape[1])
            window = max(window, min(_ADAPTING_WINDOW, len(bits) // 12))
        return delay, kind.from_pilots(binned, bits, order, window)


def fit_trace(
    time: Floats,
    value: Floats,
    bits: Bits,
    samples: int,
    window: int,
    latest: float | None,
    modes: Modes,
) -> Fit:
    """Find the scale, the timing, the sign and the drift. `time` and `latest` are in symbols."""
    if not time[-1] * samples <= MAX_BINS:
        raise InputError(
            f"the trace lasts {time[-1]:,.0f} symbols of {samples} samples, past the limit of "
            f"{MAX_BINS:,} samples. Cut it into parts, or check its last time."
        )
    if latest is None:
        latest = min(len(bits), _DEFAULT_LATEST)
    offset, gain = _scale(time, value, len(bits))
    signal = Signal(time, np.clip((value - offset) / gain, -_LARGEST, _LARGEST))
    head = opening(bits, SEARCH_BITS)
    timing = find_timing(signal, bits, latest, "clock" in modes.allowed)

    def candidates(of: Signal) -> list[Pilots]:
        return [Pilots.fit(of.symbols(d, len(head), samples), head, window) for d in timing.delays]

    if len(bits) >= LEAST_BITS and not timing.period:
        sign = pulse_sign(signal, opening(bits), timing)
        drift, decided = follow(Signal(signal.time, sign * signal.value), bits, timing, modes)
    else:
        # MLDA's delay suits this tracker, which also decides with feedback.
        delay = timing.delays[best_candidate("mlda", 0, candidates(signal))]
        binned = signal.symbols(delay, max(int(time[-1] - delay) + 2, len(bits)), samples)
        drift = _baseline_drift(binned, bits, window, delay, modes)
        merits = [separation(p.samples.sum(axis=1), p.bits) for p in candidates(drift.undo(signal))]
        sign = 1 if max(merits, key=abs) >= 0 else -1
        drift, decided = drift._replace(baseline=sign * drift.baseline), None
    signal = drift.undo(Signal(signal.time, sign * signal.value))
    return Fit(signal, offset, sign * gain, timing, bits, candidates(signal), drift, decided)


def _baseline_drift(binned: Floats, bits: Bits, window: int, delay: float, modes: Modes) -> Drift:
    """The drift of the baseline alone, if it must be followed or has a significant slope."""
    slope, drifts = fit_trend(binned, bits, window)
    if "baseline" not in (modes.allowed if drifts else modes.forced):
        return STEADY
    levels, flat = track_baseline(binned, bits, window, slope), np.ones(len(binned))
    knots = np.arange(len(binned), dtype=float) + delay
    return Drift(knots, 0 * flat, flat, levels, frozenset({"baseline"}))


def best_candidate(name: str, order: int, candidates: Sequence[Pilots]) -> int:
    """Which of the trainings, one for each delay, suits a detector best."""
    return int(np.argmax([DETECTORS[name].merit(pilots, order) for pilots in candidates]))


def find_start(
    time: Floats, value: Floats, symbol_s: float, bits: Bits, paced: bool
) -> tuple[float, tuple[float, ...]]:
    """Search the whole trace for the time, in seconds, at which the first pulse begins.

    Also returns the `rivals` of its `Timing`.
    """
    clock = (time - time[0]) / symbol_s
    if not 0.9 * len(bits) < clock[-1] <= MAX_BINS or len(clock) < clock[-1] / 2:
        raise InputError(
            f"the trace has {len(clock):,} readings and lasts {clock[-1]:.6g} symbols. That is "
            f"too short for {len(bits)} training bits, or too sparse. Check the symbol duration "
            "and the unit of time (--time-unit)."
        )
    offset, gain = _scale(clock, value, int(clock[-1]) + 1)
    signal = Signal(clock, (value - offset) / gain)
    latest = max(clock[-1] - 0.9 * len(bits), 2)
    timing = find_timing(signal, bits, latest, paced)
    if timing.period or timing.chance > 0.01:
        reason = "repeat, so they fit in many places" if timing.period else "were not found in it"
        raise InputError(
            f"the start of the message in the trace is unknown: the training bits {reason}. Give "
            "--start-s, or check the bits and the symbol duration, or train on more bits."
        )
    return float(f"{time[0] + symbol_s * (timing.lag - 1):.15g}"), timing.rivals


def checked_modes(**given: str) -> Modes:
    """From the `baseline`, `timing` and `gain` arguments of `decode_trace`."""
    modes = {part: str.lower(instance(part, mode, str)) for part, mode in given.items()}
    for part, mode in modes.items():
        if mode not in MODES[part]:
            raise InputError(f"{part} is {mode!r}. Use one of {', '.join(MODES[part])}.")
    allowed = {part for part, mode in modes.items() if mode in ("auto", "track")}
    allowed |= {"clock"} if modes["timing"] != "fixed" else set()
    return Modes(frozenset(allowed), frozenset(part for part in modes if modes[part] == "track"))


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
