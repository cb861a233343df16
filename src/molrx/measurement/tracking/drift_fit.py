"""Estimating how timing, gain and baseline drift along a trace, given its bits.

A pulse is fitted to the bits. The residual of each symbol then measures the three, and each is
smoothed as far as cross-validation advises: to a constant, a straight line, or a curve. A part that
is best left constant is not tracked.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular
from scipy.ndimage import correlate1d, uniform_filter1d

from molrx._util.arrays import Bits, Floats
from molrx.measurement.binning import Signal

_BINS = 4  # per symbol
_FITTED = 1500  # the most symbols to which the pulse is fitted
_FREE = 5  # symbols of the pulse, from the one before the cursor, that are fitted bin by bin
_WIDTHS = (96, 48, 24, 12, 6)  # symbols to either side, over which a curve is smoothed
_SIGNIFICANT = 10.0  # the fall in χ² that earns more freedom
_NEGLIGIBLE = 0.08  # of a symbol, of the gain, or of the pulse's height


class Modes(NamedTuple):
    """The parts of the drift that may be tracked, and those that must be, whatever the evidence."""

    allowed: frozenset[str]
    forced: frozenset[str] = frozenset()


class DriftFit(NamedTuple):
    """reading = baseline + gain · pulses, where symbol k comes `shift[k]` symbols late."""

    shift: Floats
    gain: Floats
    baseline: Floats
    parts: frozenset[str]  # of "clock" (a steady pace), "timing", "gain" and "baseline"
    pulse: Floats  # (symbols, bins)
    misfit: float  # nats per symbol that describe the bits, the drift and the residual


class _Smoothed(NamedTuple):
    values: Floats
    kind: int  # 0 for a constant, 1 for a line and 2 for a curve
    parameters: float


def fit_drift(
    signal: Signal, bits: Bits, cursor: float, shift: Floats, gain: Floats, modes: Modes
) -> DriftFit:
    """Refine a rough `shift` and `gain` by four Gauss-Newton steps, fitting the pulse anew."""
    fit = _Fitter(bits, shift, gain, modes)
    for _ in range(4):
        fit.fit_pulse(binned_along(signal, cursor, fit.shift), whitening_order=1)
        steps = fit.step_timing(), fit.step_gain(), fit.step_baseline()
    fit.fit_pulse(binned_along(signal, cursor, fit.shift), whitening_order=_BINS)
    names = ("clock", "timing"), ("gain",), ("baseline",)
    parts = [part for own, step in zip(names, steps, strict=True) for part in own[: step.kind]]
    misfit = fit.nats() + 1.5 * sum(step.parameters for step in steps) / len(bits)
    return DriftFit(fit.shift, fit.gain, fit.baseline, frozenset(parts), fit.pulse, misfit)


def timing_errors(signal: Signal, bits: Bits, cursor: float) -> tuple[Floats, Floats, Floats]:
    """How late each symbol of a steady signal seems, the weight of that, and its residual power."""
    fit = _Fitter(bits, np.zeros(len(bits)), np.ones(len(bits)), Modes(frozenset({"baseline"})))
    for _ in range(2):  # the second fit distrusts the stretches that the first fitted badly
        fit.fit_pulse(binned_along(signal, cursor, fit.shift), whitening_order=1)
    pull, weight = fit.timing_equation()
    weight = _floored(weight)
    return pull / weight, weight, np.mean(fit.white**2, axis=1)


class _Fitter:
    """The estimates of `fit_drift`. Each step works on the residual of the last `fit_pulse`."""

    def __init__(self, bits: Bits, shift: Floats, gain: Floats, modes: Modes) -> None:
        self.bits, self.count, self.modes = bits, len(bits), modes
        self.shift, self.gain, self.baseline = shift, gain, np.zeros(count := len(bits))
        self.design, self.basis = _design(bits[:_FITTED])
        self.pieces = _pieces(min(count, _FITTED))[:, : None if "baseline" in modes.allowed else 1]
        # The first symbols may hold a preamble's tail, and the last hold bits that are not given.
        self.inner = slice(3, -5) if count > 60 else slice(3, -1) if count > 24 else slice(0, -1)
        self.usable = np.full(count, 1e-6)
        self.usable[self.inner] = 1.0
        self.trusted: Floats = self.usable

    def fit_pulse(self, binned: Floats, whitening_order: int) -> None:
        """Fit the pulse and the floor by weighted least squares, and whiten the residual."""
        gain, design, self.binned = self.gain[:, None], self.design, binned
        roots = np.repeat(self.trusted[:_FITTED], _BINS) ** 0.5
        # The floor is constant in the reading, so it is divided by the gain as the reading is.
        levels = np.repeat(self.pieces / gain[:_FITTED], _BINS, axis=0)
        steady = ((binned - self.baseline[:, None]) / gain)[:_FITTED].ravel()
        weights = _simplest_fit(np.c_[design, levels, steady] * roots[:, None], design.shape[1])
        self.pulse = (self.basis @ weights[:-1]).reshape(-1, _BINS)
        self.baseline = self.baseline + weights[-1]
        responses = [np.convolve(self.bits, h)[1 : self.count + 1] for h in self.pulse.T]
        self.pulses = np.column_stack(responses)
        residual = ((binned - self.baseline[:, None]) / gain - self.pulses).ravel()
        # Stretches that fit far worse than the rest, as around a wrong decision, count for less.
        jumps = np.diff(residual, prepend=residual[0]) ** 2
        rough = uniform_filter1d(jumps, 5 * _BINS)[_BINS // 2 :: _BINS]
        self.trusted = self.usable / np.maximum(rough / (3 * np.median(rough) + 1e-100), 1)
        self.whitener = _whitener(residual, self.trusted, whitening_order)
        self.white = self._whitened(residual)

    def _whitened(self, values: Floats) -> Floats:
        return np.convolve(values, self.whitener)[: len(values)].reshape(self.count, _BINS)

    def _normal_equation(self, regressor: Floats) -> Floats:
        """For each symbol, the regressor's products with the residual and with itself."""
        shaped = self._whitened(regressor)
        return self.trusted * np.array([(shaped * self.white).sum(axis=1), (shaped**2).sum(axis=1)])

    def _held(self, values: Floats) -> Floats:
        """The values, held level over the first and last symbols."""
        return np.pad(values[self.inner], (self.inner.start, -self.inner.stop), "edge")

    def timing_equation(self) -> Floats:
        return self._normal_equation(-np.gradient(self.pulses.ravel()) * _BINS)

    def step_timing(self) -> _Smoothed:
        allowed, forced = self.modes
        if "clock" not in allowed:
            return _Smoothed(self.shift, 0, 0.0)
        pull, weight = self.timing_equation()
        most = 2 if "timing" in allowed else 1
        step = _smooth(self.shift, pull, weight, _NEGLIGIBLE, most, "timing" in forced)
        least = np.r_[-9, np.full(self.count - 1, -0.5)]  # so that symbols stay in their order
        self.shift = np.cumsum(np.diff(step.values, prepend=0).clip(least, 9))
        return step

    def step_gain(self) -> _Smoothed:
        if "gain" not in self.modes.allowed:
            return _Smoothed(self.gain, 0, 0.0)
        pulses, logs = self.pulses.ravel(), np.log(self.gain)
        pull, weight = self._normal_equation(pulses - uniform_filter1d(pulses, 8 * _BINS))
        step = _smooth(logs, pull, weight, 2 * _NEGLIGIBLE, 2, "gain" in self.modes.forced)
        # The measurement is linear, so it only holds for small steps.
        logs = self._held(step.values.clip(logs - 0.4, logs + 0.4))
        self.gain = np.exp(logs if step.kind else np.full(self.count, logs.mean()))
        return step

    def step_baseline(self) -> _Smoothed:
        (allowed, forced), weight = self.modes, self.trusted / self.gain**2
        offset = (self.binned - self.gain[:, None] * self.pulses).mean(axis=1) - self.baseline
        least = 2 * _NEGLIGIBLE * np.abs(self.pulse).max() * self.gain.min()
        most = 2 if "baseline" in allowed else 0
        step = _smooth(self.baseline, offset * weight, weight, least, most, "baseline" in forced)
        self.baseline = self._held(step.values)
        return step

    def nats(self) -> float:
        """The code length per symbol of the residual, and of the bits wherever they vary."""
        power = uniform_filter1d((np.mean(self.white**2, axis=1) * self.gain**2)[self.inner], 16)
        varied = np.abs(uniform_filter1d(self.bits.astype(float), 11) - 0.5) < 0.49
        nats = _BINS / 2 * np.log(np.maximum(power, 0) + 1e-12) + np.log(2) * varied[self.inner]
        return float(nats.mean())


def binned_along(signal: Signal, cursor: float, shift: Floats) -> Floats:
    """The bins of symbols that come `shift` late."""
    starts = cursor + np.arange(len(shift)) + shift
    starts = np.append(starts, 2 * starts[-1] - starts[-2])
    edges = np.interp(np.arange(len(shift) * _BINS + 1) / _BINS, range(len(starts)), starts)
    return signal.means(edges).reshape(-1, _BINS)


def _design(bits: Bits) -> tuple[Floats, Floats]:
    """The columns that explain the bins, and the pulse for which each stands."""
    length = int(np.clip(len(bits) // 2, 4, 128))
    knots = list(range(min(_FREE, length - 1) * _BINS))
    while knots[-1] < length * _BINS:
        knots.append(round(knots[-1] * 1.25 + (knots[-1] - 20) * 0.5))
    knots[-1], times = length * _BINS, np.arange(length * _BINS)
    basis = np.column_stack([np.interp(times, knots, each) for each in np.eye(len(knots))[:-1]])
    past = sliding_window_view(np.r_[np.zeros(length - 2), bits, 0], length)[:, ::-1]
    columns = (past @ basis.reshape(length, -1)).reshape(len(bits) * _BINS, -1)
    return columns, basis


def _pieces(count: int) -> Floats:
    """Columns for a baseline: a constant, a slope, and bends every 25 symbols or so."""
    time, knots = np.linspace(-1, 1, count), np.linspace(-1, 1, count // 25 + 2)
    bends = np.maximum(1 - np.abs(time[:, None] - knots[1:-1]) / (knots[1] + 1), 0)
    return np.c_[np.ones(count), time, bends]


def _simplest_fit(columns: Floats, pulses: int) -> Floats:
    """The weights of the first `pulses` columns and of the floor, which explain the last column.

    A long tail can pass for a drifting baseline and the other way round, so Schwarz's criterion
    says how much of each is fitted.
    """
    gram, levels = columns.T @ columns, columns.shape[1] - 1 - pulses
    lengths = np.array(sorted({pulses, *range(min(_FREE * _BINS, pulses), pulses, 2)}))
    tried = []
    for bends in sorted({1, min(2, levels), levels}):
        # With the levels first, one factorisation serves every length of the pulse.
        used = np.r_[pulses : pulses + bends, :pulses]
        square = gram[np.ix_(used, used)]
        root = np.linalg.cholesky(square + np.diag(1e-10 * np.diag(square) + 1e-30))
        parts, counts = solve_triangular(root, gram[used, -1], lower=True), bends + lengths
        left = gram[-1, -1] - np.cumsum(parts**2)[counts - 1]
        left = np.maximum(left, 1e-12 * gram[-1, -1] + 1e-100)
        # Residuals are alike within a symbol, so half of the bins count.
        scores = len(columns) / 2 * np.log(left) + counts * np.log(len(columns))
        parts[counts[np.argmin(scores)] :] = 0.0
        tried.append((scores.min(), bends, root, parts))
    _, bends, root, parts = min(tried, key=lambda each: each[0])
    weights = solve_triangular(root.T, parts)
    return np.append(weights[bends:], weights[0])


def _whitener(left: Floats, trusted: Floats, order: int) -> Floats:
    """The prediction-error filter of an autoregressive model of the residual."""
    rows = sliding_window_view(left[: 50 * _FITTED], order + 1)[:, ::-1]
    rows = rows * np.repeat(trusted**0.5, _BINS)[: len(rows), None]
    return np.r_[1.0, -np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]]


def _floored(weight: Floats) -> Floats:
    """The weights with a small floor, so that an estimate does not move where nothing is seen."""
    return weight + 0.02 * weight.mean() + 1e-100


def _smooth(
    now: Floats, pull: Floats, weight: Floats, least: float, most: int, forced: bool
) -> _Smoothed:
    """Smooth the measurements now + pull / weight, by the simplest kind of fit that they allow.

    The kind is `most` at most. A fit that moves by less than `least` is not worth its parameters.
    """
    weight = _floored(weight)
    values, time = now + pull / weight, np.linspace(-1, 1, len(now))
    fits = [np.polyval(np.polyfit(time, values, d, w=weight**0.5), time) for d in (0, 1)]
    errors = [weight @ (values - fit) ** 2 for fit in fits]
    freedom = [0.0, 1.0]
    if most == 2:
        off = values - fits[1]
        tried = [weight @ (off - _local(off, weight, width, 2)) ** 2 for width in _WIDTHS]
        width = _WIDTHS[int(np.argmin(tried))]
        fits.append(fits[1] + _local(off, weight, width, 0))
        freedom.append(2 + len(now) / width)
        errors.append(min(tried))
    kind, step = 0, _SIGNIFICANT * min(errors) / len(now)
    for other in range(1, most + 1):
        is_better = errors[other] < errors[kind] - step and np.ptp(fits[other] - fits[kind]) > least
        if forced or is_better:
            kind = other
    return _Smoothed(np.asarray(fits[kind], float), kind, freedom[kind])


def _local(values: Floats, weight: Floats, width: int, without: int) -> Floats:
    """Local linear regression, leaving out the symbols that are less than `without` away."""
    away = np.arange(-width, width + 1) / width
    window = (1 - away**2) ** 2 * (np.abs(away) * width > without - 0.5)
    s0, s1, s2 = (correlate1d(weight, window * away**p, mode="constant") for p in range(3))
    t0, t1 = (correlate1d(weight * values, window * away**p, mode="constant") for p in range(2))
    s2 += 0.02 * s0  # steadies the slope at the ends
    return (s2 * t0 - s1 * t1) / (s0 * s2 - s1 * s1 + 1e-300)
