"""Undoing a trace's drift, so that it looks throughout as it does during the training."""

from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.detectors.dfe import Equaliser
from molrx.detectors.mmse import MMSE
from molrx.measurement.binning import Signal
from molrx.measurement.judging import is_firm, margins, unexplained
from molrx.measurement.timing import MOST_STRETCH, Timing, opening
from molrx.measurement.tracking.drift_fit import DriftFit, Modes, binned_along, fit_drift
from molrx.measurement.tracking.kalman import BINS, WINDOW, Pass, Start, best_start, passes

LEAST_BITS = 16  # of training, for anything to be followed
_CANDIDATES = 5  # first passes that are looked at more closely
_TRIAL = 400  # symbols past the training over which the starts are compared
_ROUNDS = 3  # of deciding again, once the drift is undone
# Nats per symbol by which a fixed clock's decisions explain the trace better if all the passes have
# lost their way. Decisions that differ only by noise were up to 0.4 apart, and lost ones 1 to 3.
_LOST = 0.5
_HELD = 4  # symbols past the training that its bins may reach


class Drift(NamedTuple):
    """At the steady time `knots[k]`, the trace's clock reads `knots[k] + shift[k]`, and its signal
    is baseline[k] + gain[k] · the steady one."""

    knots: Floats
    shift: Floats
    gain: Floats
    baseline: Floats
    parts: frozenset[str] = frozenset()

    def real_time(self, steady: Floats) -> Floats:
        return _stretched(steady, self.knots, self.knots + self.shift)

    def undo(self, signal: Signal) -> Signal:
        if not self.parts:
            return signal
        time = _stretched(signal.time, self.knots + self.shift, self.knots)
        gain, level = (np.interp(time, self.knots + 0.5, v) for v in (self.gain, self.baseline))
        return Signal(time, (signal.value - level) / gain)


STEADY = Drift(np.arange(2.0), np.zeros(2), np.ones(2), np.zeros(2))


def _stretched(time: Floats, old: Floats, new: Floats) -> Floats:
    """Interpolate, and go on at the nominal pace beyond the ends."""
    return time + np.interp(time, old, new - old)


def pulse_sign(signal: Signal, bits: Bits, timing: Timing) -> int:
    """Whether a 1 raises the signal, judged by the strongest part of the pulse."""
    shift, flat = (timing.stretch - 1) * np.arange(len(bits), dtype=float), np.ones(len(bits))
    pulse = fit_drift(signal, bits, timing.lag, shift, flat, Modes(frozenset({"baseline"}))).pulse
    return 1 if np.sum(pulse[:8] ** 3) >= 0 else -1


class _Outcome(NamedTuple):
    drift: Drift
    decided: Bits  # the training bits, and then the decisions on the rest
    misfit: float  # as in `DriftFit`: the less, the better the trace is explained


class _Training(NamedTuple):
    bits: Bits
    cursor: float  # where the equaliser's window starts for the first bit
    fit: DriftFit  # the drift within the training, which rests on the training alone


def follow(signal: Signal, bits: Bits, timing: Timing, modes: Modes) -> tuple[Drift, Bits]:
    """The drift of a signal in which a 1 is a rise, and the decisions that it rests on.

    A tracker can follow its own errors. A clock that slips by whole symbols even makes firm
    decisions, if the bits mostly alternate. So a clock that moves must always explain the trace
    better than a fixed one. Where the decisions are not firm, each other part must do so too.
    """
    best = _tracked(signal, bits, timing, modes)

    def better_without(parts: set[str]) -> tuple[_Outcome, Modes]:
        fewer = modes._replace(allowed=modes.allowed - parts)
        tried = _tracked(signal, bits, timing, fewer)
        return (tried, fewer) if tried.misfit < best.misfit else (best, modes)

    if "timing" in best.drift.parts - modes.forced:
        best, modes = better_without({"timing"})
    # A pace that the training bits themselves show has already beaten the given one.
    if "clock" in best.drift.parts and "timing" not in modes.forced and timing.stretch == 1:
        best, modes = better_without({"timing", "clock"})
    for part in ("gain", "baseline"):
        if part in best.drift.parts - modes.forced:
            firmness = margins(best.drift.undo(signal), timing, best.decided, len(bits))
            if not is_firm(firmness[len(bits) :]):
                best, modes = better_without({part})

    untracked = _untracked(signal, bits, timing, modes, len(best.decided))
    if untracked.misfit < best.misfit - _LOST:
        best = untracked
    return best.drift, best.decided


def _tracked(signal: Signal, bits: Bits, timing: Timing, modes: Modes) -> _Outcome:
    """What comes of the Kalman filter's passes, with these modes."""
    training = _fit_training(signal, bits, timing, modes)

    def ranked(starts: list[Start], most: int) -> list[tuple[Pass, Start]]:
        """The distinct first passes, those first whose decisions explain the trace best."""
        found: dict[bytes, tuple[float, Pass, Start]] = {}
        for own in starts:
            for each in passes(signal, own, bits, most, modes.allowed)[:_CANDIDATES]:
                offset = np.mean(training.fit.shift - each.shift[: len(bits)])
                each = each._replace(shift=each.shift + offset)
                binned = binned_along(signal, training.cursor, each.shift) / each.gain[:, None]
                score = unexplained(binned, each.bits) + 2 * np.log(each.gain).mean()
                found.setdefault(each.bits[:-3].tobytes(), (score, each, own))
        return [entry[1:] for entry in sorted(found.values(), key=lambda entry: entry[0])]

    most = max(int(1.12 * (signal.time[-1] - training.cursor)), len(bits)) + 2
    starts = _starts(signal, opening(bits), timing, modes.allowed)
    runs = ranked(starts, min(most, len(bits) + _TRIAL))
    if most > len(bits) + _TRIAL:
        runs = ranked([runs[0][1]], most)
    return _refined(signal, training, timing, modes, [each for each, _ in runs[:_CANDIDATES]])


def _untracked(signal: Signal, bits: Bits, timing: Timing, modes: Modes, count: int) -> _Outcome:
    """What comes of `count` decisions by a fixed clock and the MMSE equaliser.

    That equaliser comes from a fitted pulse, so it also knows patterns that are rare in training.
    """
    training = _fit_training(signal, bits, timing, modes)
    binned = signal.symbols(training.cursor, count, BINS)
    receiver = MMSE.from_pilots(binned[: len(bits)], bits, 0, WINDOW + 1)
    decided = np.append(bits, receiver.decide(binned)[len(bits) :]).astype(np.uint8)
    steady = Pass(decided, np.zeros(len(decided)), np.ones(len(decided)), np.nan)
    return _refined(signal, training, timing, modes, [steady])


def _fit_training(signal: Signal, bits: Bits, timing: Timing, modes: Modes) -> _Training:
    # Over a long training, the pace may stray from that of its first bits.
    end = timing.lag + 2 + len(bits) * timing.stretch + MOST_STRETCH * max(len(bits) - 100, 0)
    head = Signal(signal.time[signal.time <= end], signal.value[signal.time <= end])
    start = best_start(head, opening(bits), timing.delays[::2], timing.stretch)
    first = passes(head, start, bits, len(bits), modes.allowed)[0]
    fit = fit_drift(head, bits, start.cursor, first.shift, first.gain, modes)
    return _Training(bits, start.cursor, fit)


def _refined(
    signal: Signal, training: _Training, timing: Timing, modes: Modes, rough: list[Pass]
) -> _Outcome:
    """Take the pass that explains the trace best, and then fit the drift and decide in turn."""
    bits, cursor = training.bits, training.cursor
    fits = [fit_drift(signal, each.bits, cursor, each.shift, each.gain, modes) for each in rough]
    best = int(np.argmin([fit.misfit for fit in fits]))
    whole = fits[best]
    decided = rough[best].bits
    for _ in range(_ROUNDS):
        steady = _joined(whole, whole, cursor).undo(signal)
        fresh = np.append(bits, _decided_again(steady, decided, timing)[len(bits) :])
        if np.array_equal(fresh, decided):
            break
        refitted = fit_drift(signal, fresh, cursor, whole.shift, whole.gain, modes)
        if refitted.misfit > whole.misfit:
            break
        whole, decided = refitted, fresh
    return _Outcome(_joined(training.fit, whole, cursor), decided, whole.misfit)


def _starts(signal: Signal, bits: Bits, timing: Timing, allowed: frozenset[str]) -> list[Start]:
    """Equalisers for several paces and cursors, since a short training leaves both uncertain."""
    spread = 0.25 / len(bits) * ("clock" in allowed)
    stretches = {1.0, *(timing.stretch + side * spread for side in (-1, 0, 1))}
    halves = np.array_split(timing.delays[::2], 2)
    return [best_start(signal, bits, half, each) for each in sorted(stretches) for half in halves]


def _decided_again(signal: Signal, bits: Bits, timing: Timing) -> Bits:
    """New decisions, by an equaliser that is fitted to these and not just to the training."""
    start = best_start(signal, bits[:1000], timing.delays[::4], 1.0)
    equaliser = Equaliser(WINDOW, start.weights, start.centre)
    return equaliser.decide(signal.symbols(start.cursor, len(bits), BINS))


def _joined(early: DriftFit, whole: DriftFit, cursor: float) -> Drift:
    """The training's drift until just past its end, and then the whole trace's, scaled to fit."""
    train, count = len(early.shift), max(len(whole.shift), len(early.shift) + _HELD)

    def padded(values: Floats) -> Floats:
        return np.pad(values, (0, count - len(values)), "reflect", reflect_type="odd")

    handover = np.clip((np.arange(count) - train - _HELD) / 2, 0, 1)
    own_gain = early.gain / early.gain.mean()
    scale = np.mean(own_gain / whole.gain[:train])
    # The steady signal keeps the floor that the training has on average.
    own = early.shift - early.shift[0], own_gain, early.baseline - own_gain * early.baseline.mean()
    own = own if early.parts else (np.zeros(train), np.ones(train), np.zeros(train))  # exactly
    level = whole.baseline - scale * whole.gain * whole.baseline[:train].mean()
    later = whole.shift, scale * whole.gain, level
    joined = []
    for first, second in zip(own, later, strict=True):
        second = second + np.mean(first - second[:train])
        first = np.pad(first, (0, _HELD), "reflect", reflect_type="odd")
        first = np.pad(first, (0, count - len(first)), "edge")
        joined.append((1 - handover) * first + handover * padded(second))
    shift, gain, baseline = joined
    shift = np.append(0.0, np.cumsum(np.diff(shift).clip(-0.5, 0.5)))
    knots = cursor + np.arange(count, dtype=float)
    return Drift(knots, shift, gain.clip(1e-3), baseline, early.parts | whole.parts)
