"""Decoding a measured trace with every detector, and scoring the decisions."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from molrx.arrays import Bits
from molrx.checks import instance, listed, positive, real, whole
from molrx.derivative import derivative_matrix
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.pilots import Pilots
from molrx.detectors.registry import DETECTORS, trainable
from molrx.errors import InputError
from molrx.measurement import checks
from molrx.measurement.fitting import Fit, fit_trace
from molrx.measurement.results import Decoding, Outcome, Slicer


def decode_trace(
    time: ArrayLike,
    value: ArrayLike,
    *,
    symbol_s: float,
    start_s: float,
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
) -> Decoding:
    """Fit receivers on the first known bits of a recording, and decode the rest.

    Args:
        time: The time of each reading in seconds, in order but perhaps uneven.
        value: The readings, in any unit, offset and sign.
        symbol_s: The symbol duration in seconds.
        start_s: When the first of `bits` was released, on the clock of `time`.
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
        baseline: "fixed", "track", or "auto", which tracks it if it drifts during the training.
        progress: Whether to show a bar if standard error is a terminal.

    Returns:
        A `Decoding`. `decoding["fstd", 1]` has that receiver's `decisions`, `bits` and `errors`.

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
    symbol_s, start_s = positive("the symbol duration", symbol_s), real("the start", start_s)
    max_delay_s = None if max_delay_s is None else real("the longest delay", max_delay_s)
    count = None if count is None else whole("count", count)
    instance("baseline", baseline, str)
    names = listed("detectors", trainable() if detectors is None else detectors)
    names = [instance("a detector's name", name, str).lower() for name in names]
    orders = listed("orders", range(min(4, samples)) if orders is None else orders)
    orders = sorted({whole("order", order) for order in orders})
    checks.check_receivers(names, orders, samples, window)
    checks.check_clock(symbol_s, max_delay_s)
    times, values = checks.checked_trace(time, value)
    known, train = checks.checked_bits(bits, train, window)
    checks.check_coverage(times, symbol_s, start_s, train)
    if count is None and len(known) > train:
        count = len(known)
    if count is not None and count <= train:
        raise InputError(f"count is {count}, which includes the {train} training bits. Raise it.")

    clock = (times - start_s) / symbol_s
    latest = None if max_delay_s is None else max_delay_s / symbol_s
    fit = fit_trace(clock, values, known[:train], samples, window, latest, baseline.lower())
    delay, binned = fit.binned("matched", 0)
    training = Pilots.fit(binned, fit.bits, window)

    notes = checks.timing_notes(fit.timing)
    recorded = _recorded_symbols(clock[-1], delay, training.model.pulse[0])
    if recorded <= train:
        raise InputError(
            f"the trace ends at {times[-1]:.12g} s, before any bit after the {train} training "
            "bits arrives. Lower train, or check the start and the symbol duration."
        )
    if count is not None and count > recorded:
        notes.append(f"the trace ends after bit {recorded} of {count}. The rest are left out.")
    count = min(count or recorded, recorded)
    known = known[:count]
    notes += checks.sampling_notes(fit.signal, delay, count, samples)

    outcomes = []
    runs = [
        (name, order)
        for name in dict.fromkeys(names)
        for order in (orders if "order" in DETECTORS[name].options else [0])
    ]
    for name, order in tqdm(runs, "decoding", delay=1, leave=False, disable=not progress or None):
        own_delay, detector = fit.receiver(name, order)
        # Decoding to the end of the trace makes no decision depend on how many bits are known.
        decisions = detector.decide(fit.signal.symbols(own_delay, recorded, samples))[:count]
        slicer = None
        if name == "fstd" and isinstance(detector, LinearThreshold):
            slicer = _slicer(fit, detector, order, own_delay, count)
            slicer = slicer._replace(time_s=start_s + symbol_s * slicer.time_s)
        score = _score(decisions, known, train)
        outcomes.append(
            Outcome(name, order, _rounded(own_delay * symbol_s), decisions, *score, slicer)
        )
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
    )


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
