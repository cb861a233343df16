"""How timing, gain and baseline run along a trace, given its bits.

A pulse is fitted to the bits. What it leaves of each symbol then measures the three, and each is
smoothed as far as cross-validation advises: to a constant, a straight line, or a curve. A part that
is best left constant is not tracked.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular
from scipy.ndimage import correlate1d, uniform_filter1d

from molrx.arrays import Bits, Floats
from molrx.measurement.binning import Signal

_BINS = 4  # per symbol
_FITTED = 1500  # the most symbols to which the pulse is fitted
_FREE = 5  # symbols of the pulse, from the one before the cursor, that are fitted bin by bin
_WIDTHS = (96, 48, 24, 12, 6)  # symbols to either side, over which a curve is smoothed
_SIGNIFICANT = 10.0  # the fall in χ² that earns more freedom
_NEGLIGIBLE = 0.08  # of a symbol, of the gain, or of the pulse's height


class Course(NamedTuple):
    """reading = baseline + gain · pulses, where symbol k comes `shift[k]` symbols late."""

    shift: Floats
    gain: Floats
    baseline: Floats
    parts: frozenset[str]  # of "clock" (a steady pace), "timing", "gain" and "baseline"
    pulse: Floats  # (symbols, bins)
    misfit: float  # nats per symbol that describe the bits, the course and what is left


def fit_course(
    signal: Signal,
    bits: Bits,
    cursor: float,
    shift: Floats,
    gain: Floats,
    allowed: frozenset[str],
    forced: frozenset[str] = frozenset(),
) -> Course:
    """Start from a rough `shift` and `gain`. `forced` parts are tracked whatever the evidence."""
    count, baseline, parts = len(bits), np.zeros(len(bits)), set[str]()
    design, basis = _design(bits[:_FITTED])
    pieces = _pieces(min(count, _FITTED))[:, : None if "baseline" in allowed else 1]
    # The first symbols may hold a preamble's tail, and the last hold bits that are not given.
    inner = slice(3, -5) if count > 60 else slice(3, -1) if count > 24 else slice(0, -1)
    usable = np.full(count, 1e-6)
    usable[inner] = 1.0
    trusted, freedom = usable, 0.0

    def held(values: Floats) -> Floats:
        """Level where the symbols are not trusted."""
        return np.pad(values[inner], (inner.start, -inner.stop), "edge")

    for turn in range(5):
        binned = binned_along(signal, cursor, shift)
        roots = np.repeat(trusted[:_FITTED], _BINS) ** 0.5
        # The floor is constant in the reading, and so not in what the gain has been taken from.
        levels = np.repeat(pieces / gain[:_FITTED, None], _BINS, axis=0)
        steady = ((binned - baseline[:, None]) / gain[:, None])[:_FITTED].ravel()
        weights = _simplest_fit(np.c_[design, levels, steady] * roots[:, None], design.shape[1])
        pulse, baseline = (basis @ weights[:-1]).reshape(-1, _BINS), baseline + weights[-1]
        pulses = np.column_stack([np.convolve(bits, h)[1 : count + 1] for h in pulse.T])
        left = ((binned - baseline[:, None]) / gain[:, None] - pulses).ravel()
        # Stretches that fit far worse than the rest, as around a wrong decision, count for less.
        rough = uniform_filter1d(np.diff(left, prepend=left[0]) ** 2, 5 * _BINS)[
            _BINS // 2 :: _BINS
        ]
        trusted = usable / np.maximum(rough / (3 * np.median(rough) + 1e-100), 1)
        whiten = _whitener(left, trusted, _BINS if turn == 4 else 1)
        white = np.convolve(left, whiten)[: len(left)].reshape(count, _BINS)
        if turn == 4:
            break

        def measured(
            regressor: Floats,
            white: Floats = white,
            whiten: Floats = whiten,
            trusted: Floats = trusted,
        ) -> Floats:
            shaped = np.convolve(regressor, whiten)[: len(regressor)].reshape(count, _BINS)
            return trusted * np.array([(shaped * white).sum(axis=1), (shaped**2).sum(axis=1)])

        parts, freedom = set(), 0.0
        if "clock" in allowed:
            pull, weight = measured(-np.gradient(pulses.ravel()) * _BINS)
            most = 2 if "timing" in allowed else 1
            shift, kind, used = _smooth(shift, pull, weight, _NEGLIGIBLE, most, "timing" in forced)
            shift = np.cumsum(
                np.diff(shift, prepend=0).clip(np.r_[-9, np.full(count - 1, -0.5)], 9)
            )
            parts |= set(("clock", "timing")[:kind])
            freedom += used
        if "gain" in allowed:
            pull, weight = measured(pulses.ravel() - uniform_filter1d(pulses.ravel(), 8 * _BINS))
            logs, kind, used = _smooth(
                np.log(gain), pull, weight, 2 * _NEGLIGIBLE, 2, "gain" in forced
            )
            # The measurement is linear, so it only holds for small steps.
            logs = held(logs.clip(np.log(gain) - 0.4, np.log(gain) + 0.4))
            gain, freedom = np.exp(logs if kind else np.full(count, logs.mean())), freedom + used
            parts |= {"gain"} if kind else set()
        pull = (binned - gain[:, None] * pulses).mean(axis=1) - baseline
        least, most = (
            2 * _NEGLIGIBLE * np.abs(pulse).max() * gain.min(),
            2 * ("baseline" in allowed),
        )
        weight = trusted / gain**2
        baseline, kind, used = _smooth(
            baseline, pull * weight, weight, least, most, "baseline" in forced
        )
        baseline = held(baseline)
        parts, freedom = parts | ({"baseline"} if kind else set()), freedom + used
    power = uniform_filter1d((np.mean(white**2, axis=1) * gain**2)[inner], 16)
    varied = np.abs(uniform_filter1d(bits.astype(float), 11) - 0.5) < 0.49
    nats = _BINS / 2 * np.log(np.maximum(power, 0) + 1e-12) + np.log(2) * varied[inner]
    misfit = float(nats.mean() + 1.5 * freedom / count)
    return Course(shift, gain, baseline, frozenset(parts), pulse, misfit)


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
    """The filter that takes from each residual what the last few predict."""
    rows = sliding_window_view(left[: 50 * _FITTED], order + 1)[:, ::-1]
    rows = rows * np.repeat(trusted**0.5, _BINS)[: len(rows), None]
    return np.r_[1.0, -np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]]


def _smooth(
    now: Floats, pull: Floats, weight: Floats, least: float, most: int, forced: bool
) -> tuple[Floats, int, float]:
    """Smooth the measurements now + pull / weight. The result is of kind 0 (constant), 1 (a line)
    or 2 (a curve), up to `most`. One that moves by less than `least` counts as constant.

    Returns it, its kind, and about how many parameters it has.
    """
    weight = weight + 0.02 * weight.mean() + 1e-100  # where nothing is seen, nothing moves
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
        if forced or (
            errors[other] < errors[kind] - step and np.ptp(fits[other] - fits[kind]) > least
        ):
            kind = other
    return np.asarray(fits[kind], float), kind, freedom[kind]


def _local(values: Floats, weight: Floats, width: int, without: int) -> Floats:
    """Local linear regression, leaving out the symbols that are less than `without` away."""
    away = np.arange(-width, width + 1) / width
    window = (1 - away**2) ** 2 * (np.abs(away) * width > without - 0.5)
    s0, s1, s2 = (correlate1d(weight, window * away**p, mode="constant") for p in range(3))
    t0, t1 = (correlate1d(weight * values, window * away**p, mode="constant") for p in range(2))
    s2 += 0.02 * s0  # steadies the slope at the ends
    return (s2 * t0 - s1 * t1) / (s0 * s2 - s1 * s1 + 1e-300)
