"""Decoding a measured trace with every detector, and scoring the decisions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from molrx.arrays import Bits
from molrx.checks import instance, listed, positive, real, whole
from molrx.derivative import derivative_matrix
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.registry import DETECTORS, trainable
from molrx.errors import InputError
from molrx.measurement import checks
from molrx.measurement.fitting import Fit, find_start, fit_trace, parts_of
from molrx.measurement.glitches import find_glitches, glitch_notes
from molrx.measurement.judging import fit_notes, margins, most_credible
from molrx.measurement.results import Decoding, Outcome, Slicer, Track


def decode_trace(
    time: ArrayLike,
    value: ArrayLike,
    *,
    symbol_s: float,
    start_s: float | None = None,
    bits: ArrayLike,
    train: int | None = None,
    samples: int = 5,
    orders: Sequence[int] | None = None,
    detectors: Sequence[str] | None = None,
    window: int = 2,
    count: int | None = None,
    max_delay_s: float | None = None,
    baseline: str = "auto",
    progress: bool = False,
    timing: str = "auto",
    gain: str = "auto",
) -> Decoding:
    """Fit receivers on the first known bits of a recording, and decode the rest.

    Args:
        time: The time of each reading in seconds, in order but perhaps uneven.
        value: The readings, in any unit, offset and sign.
        symbol_s: The symbol duration in seconds, to within 5%.
        start_s: When the first of `bits` was released, on the clock of `time`. By default the
            training bits are sought in the whole trace, and delays count from where they are found.
        bits: The known bits. Those after `train` only score decisions.
        train: How many of them are fitted. The default is all.
        samples: N, the bins per symbol.
        orders: The orders m to run. The default is 0 to 3, as far as N allows.
        detectors: Their names. The default is all that can be built from known bits.
        window: L', how many symbols of the pulse are fitted.
        count: The length of the message with its training bits. The default is that of `bits` or,
            if all of those are for training, up to the end of the trace.
        max_delay_s: How long after its release the pulse is sought. The default is as long as the
            training lasts, and at most 200 symbols.
        baseline: "fixed", "track", or "auto", which tracks it if the trace shows that it drifts.
        progress: Whether to show a bar if standard error is a terminal.
        timing: As `baseline`, for the symbol clock. "fit" allows only another steady duration.
        gain: As `baseline`, for the pulses' height.

    Returns:
        A `Decoding`. `decoding["fstd", 1]` has that receiver's `decisions`, `bits` and `errors`,
        and `decoding.recommended` is the one to use.

    >>> rng = np.random.default_rng(1)
    >>> sent = rng.integers(0, 2, 100)
    >>> time = np.sort(rng.uniform(0, 55, 8000))
    >>> age = np.clip(time[:, None] - (2.0 + 0.5 * np.arange(100)) - 0.8, 0, None)
    >>> volts = 3 - (age * np.exp(-age / 0.12)) @ sent + rng.normal(0, 0.004, 8000)
    >>> decoding = decode_trace(time, volts, symbol_s=0.5, start_s=2.0, bits=sent, train=40)
    >>> decoding["fstd", 1].bits, decoding["fstd", 1].errors, decoding.inverted
    (60, 0, True)
    """
    samples, window = whole("samples", samples), whole("window", window)
    symbol_s = positive("the symbol duration", symbol_s)
    start_s = None if start_s is None else real("the start", start_s)
    max_delay_s = None if max_delay_s is None else real("the longest delay", max_delay_s)
    count = None if count is None else whole("count", count)
    modes = {"baseline": baseline, "timing": timing, "gain": gain}
    modes = {part: instance(part, mode, str).lower() for part, mode in modes.items()}
    paced = "clock" in parts_of(modes)[0]
    names = listed("detectors", trainable() if detectors is None else detectors)
    names = [instance("a detector's name", name, str).lower() for name in names]
    orders = listed("orders", range(min(4, samples)) if orders is None else orders)
    orders = sorted({whole("order", order) for order in orders})
    checks.check_receivers(names, orders, samples, window)
    checks.check_clock(symbol_s, max_delay_s)
    times, values = checks.checked_trace(time, value)
    known, train = checks.checked_bits(bits, train, window)
    glitches = find_glitches(times, values, symbol_s, int(known[:train].sum()))
    notes = glitch_notes(times, values, glitches)
    times, values = checks.checked_trace(np.delete(times, glitches), np.delete(values, glitches))
    if start_s is None and max_delay_s is not None:
        notes.append("the longest delay was not used, as it counts from the start. Give that too.")
    if start_s is None:
        start_s = find_start(times, values, symbol_s, known[:train], paced)
        max_delay_s = 4 * symbol_s
    checks.check_coverage(times, symbol_s, start_s, train)
    if count is None and len(known) > train:
        count = len(known)
    if count is not None and count <= train:
        raise InputError(f"count is {count}, which includes the {train} training bits. Raise it.")

    clock = (times - start_s) / symbol_s
    latest = None if max_delay_s is None else max_delay_s / symbol_s
    fit = fit_trace(clock, values, known[:train], samples, window, latest, *modes.values())
    delay, training = fit.training("matched", 0)

    notes += checks.timing_notes(fit.timing)
    recorded = _recorded_symbols(fit.signal.time[-1], delay, training.model.pulse[0])
    if recorded <= train:
        raise InputError(
            f"the trace ends at {times[-1]:.12g} s, before any bit after the {train} training "
            "bits arrives. Lower train, or check the start and the symbol duration."
        )
    if count == recorded + 1 and fit.timing.lag + recorded + 0.5 < fit.signal.time[-1]:
        spare = 1  # the recording stops while the last pulse is still rising
    else:
        spare = 0
    if count is not None and count > recorded + spare:
        notes.append(f"the trace ends after bit {recorded} of {count}. The rest are left out.")
    count = min(count or recorded, recorded + spare)
    known = known[:count]
    notes += checks.sampling_notes(fit.signal, delay, count, samples)

    runs = [
        (name, order)
        for name in dict.fromkeys(names)
        for order in (orders if "order" in DETECTORS[name].options else [0])
    ]
    outcomes, whole_runs = [], []
    for name, order in tqdm(runs, "decoding", delay=1, leave=False, disable=not progress or None):
        own_delay, detector = fit.receiver(name, order)
        # Decoding to the end of the trace makes no decision depend on how many bits are known.
        decisions = detector.decide(fit.signal.symbols(own_delay, recorded + 2, samples))
        whole_runs.append(np.append(fit.bits, decisions[train:]))
        slicer = None
        if name == "fstd" and isinstance(detector, LinearThreshold):
            slicer = _slicer(fit, detector, order, own_delay, count)
            slicer = slicer._replace(time_s=start_s + symbol_s * fit.drift.real_time(slicer.time_s))
        score, seconds = _score(decisions[:count], known, train), _rounded(own_delay * symbol_s)
        outcomes.append(Outcome(name, order, seconds, decisions[:count], *score, slicer))

    def rank(index: int) -> tuple[bool, int]:
        """Among those that decide alike."""
        return not DETECTORS[runs[index][0]].adapts, outcomes[index].train_errors

    best = min(
        most_credible(fit.signal, fit.timing.lag, [each[:recorded] for each in whole_runs]),
        key=rank,
    )
    outcomes[best] = replace(outcomes[best], recommended=True)
    decided = whole_runs[best][:count]
    track = _track(fit, delay, decided, start_s, symbol_s)
    notes += checks.drift_notes(track, symbol_s)
    notes += fit_notes(track.margin, decided, train) if fit.decided is not None else []
    return Decoding(
        outcomes=tuple(outcomes),
        known=known,
        train=train,
        symbol_s=symbol_s,
        start_s=start_s,
        delay_s=_rounded(delay * symbol_s),
        pulse=training.model.pulse * fit.gain,
        noise=training.model.noise * fit.gain * fit.gain,
        inverted=fit.gain < 0,
        tracked=fit.tracked,
        notes=tuple(notes),
        track=track,
        steady=fit.gain * fit.signal.symbols(delay, count, samples),
        glitches=tuple(glitches.tolist()),
    )


def _track(fit: Fit, delay: float, bits: Bits, start_s: float, symbol_s: float) -> Track:
    drift, edges = fit.drift, delay + np.arange(len(bits) + 1, dtype=float)
    gain, baseline = (
        np.interp(edges[:-1], drift.knots, each) for each in (drift.gain, drift.baseline)
    )
    margin = np.full(len(bits), np.nan)
    if fit.decided is not None:
        margin = margins(fit.signal, fit.timing, bits, len(fit.bits))
    parts = tuple(part for part in ("clock", "timing", "gain", "baseline") if part in drift.parts)
    times = start_s + symbol_s * drift.real_time(edges)
    return Track(parts, times, gain, fit.gain * baseline, margin)


def _recorded_symbols(end: float, delay: float, pulse: ArrayLike) -> int:
    """How many symbols have the start of their strongest bin inside the trace."""
    return int(np.floor(end - delay - np.argmax(pulse) / np.size(pulse))) + 1


def _score(decisions: Bits, known: Bits, train: int) -> tuple[int, int | None, int]:
    wrong = decisions[: len(known)] != known
    if len(known) == train:
        return len(decisions) - train, None, int(wrong.sum())
    return len(known) - train, int(wrong[train:].sum()), int(wrong[:train].sum())


def _slicer(fit: Fit, fstd: LinearThreshold, order: int, delay: float, count: int) -> Slicer:
    """FSTD's input and threshold in the trace's unit, with times in symbols."""
    size, sample = fstd.samples, fstd.reads[0]
    sign = np.sign(fstd.weights @ derivative_matrix(order, size)[sample])
    offset = 0.0 if order else fit.offset
    differences = np.diff(fit.signal.symbols(delay, count + 1, size).ravel(), order)[: count * size]
    return Slicer(
        (delay + (np.arange(count * size) + (order + 1) / 2) / size).reshape(count, size),
        (offset + fit.gain * differences).reshape(count, size),
        sample,
        float(offset + fit.gain * sign * fstd.threshold),
    )


def _rounded(seconds: float) -> float:
    return float(f"{seconds:.4g}")
