"""A whole pulse, tail included, from known bits. No physical parameter is assumed.

Fits to each symbol's mean find where the pulse begins and peaks, and whether it ends abruptly. The
last fit is to every sample, with a spline whose knots spread out with time. Past the last knot the
pulse falls as t^-1.5, as that of any diffusion does, with a fitted height that may be 0.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.detectors.estimation.pilots import checked_pilots, noise_covariance
from molrx.detectors.estimation.pulse_model import Noise, PulseModel
from molrx.transmitter.alphabet import ON_OFF
from molrx.transmitter.base import Transmitter

MEMORY = 256  # symbols of the fitted pulse
_MOST_SAMPLES = 40_000  # that are fitted: the latest ones
_MOST_LEAD, _MOST_FREE = 6, 16  # symbols before and after a bit's own in which the pulse may begin
_SPREAD = 0.45  # from one knot to the next, as a share of its time
_FINE = 4  # symbols within which the knots are close in any case
_BASELINE_STEP = 64  # symbols between the knots of a baseline that wanders
_LATE_EVIDENCE = 20  # in Schwarz's criterion, which outweighs the choice among many delays
_COLOURED = 0.5  # the correlation of neighbouring counts from which the fit allows for it
_WEAK = 0.03  # of the peak: a start of the pulse that is left as noise, to save states


class _Fit(NamedTuple):
    weights: Floats
    residuals: Floats
    inverse: Floats  # of the Gram matrix

    @property
    def variance(self) -> float:
        freedom = max(len(self.residuals) - len(self.weights), 1)
        return float(self.residuals @ self.residuals) / freedom

    @property
    def score(self) -> float:
        """Schwarz's criterion. Less is better."""
        count, total = len(self.residuals), self.residuals @ self.residuals
        return count * np.log(total + 1e-300) + len(self.weights) * np.log(count)


def pulse_from_pilots(
    samples: ArrayLike,
    bits: ArrayLike,
    before: ArrayLike,
    likelihood: str,
    whole: bool = False,
    alphabet: Transmitter = ON_OFF,
) -> PulseModel:
    """`fit_pulse` for the unchecked arguments of a detector's `from_pilots`."""
    values, known = checked_pilots(samples, bits, 4, alphabet.levels)
    sent = np.append(checks.symbols("before", before, alphabet.levels), known)
    return fit_pulse(values, alphabet.encoder.amounts_of(sent), likelihood == "poisson", whole)


def fit_pulse(samples: Floats, bits: ArrayLike, counts: bool, whole: bool = False) -> PulseModel:
    """Fit a pulse and a floor by least squares. The floor is the one at the last sample.

    `bits` are amounts from 0 to 1. They end where the samples do, and silence precedes them. With
    `counts` the noise is Poisson, and otherwise it has one fitted covariance. A weak start is left
    as noise, unless the `whole` pulse is asked for.
    """
    size = samples.shape[1]
    samples = samples[-max(_MOST_SAMPLES // size, 2 * MEMORY) :]
    sent, pilots = np.asarray(bits, float)[-len(samples) - MEMORY :], min(len(samples), 2 * MEMORY)
    late, peak = _onset(samples.mean(axis=1), sent)
    past = _past(sent, len(samples), late)
    samples, symbols = samples[: len(past)], len(past)
    length, spread, baseline = _end(samples.mean(axis=1), past, peak, pilots)

    basis = _basis(size, length, peak, pilots, spread)
    pulses = (past[:, :length] @ basis.reshape(length, -1)).reshape(symbols * size, -1)
    design, observed = np.c_[pulses, np.repeat(baseline, size, axis=0)], samples.ravel()
    weights = _count_weights(design, observed) if counts else _solve(design, observed).weights
    left = (observed - design @ weights).reshape(symbols, size)
    rows, floor = basis @ weights[: basis.shape[2]], np.full(size, weights[-1])

    levels = rows.mean(axis=1)
    hidden = 7 * left.mean(axis=1).std() / np.sqrt(symbols)  # 3.5 standard errors of a level
    first = int(np.argmax(levels >= min(max(hidden, _WEAK * levels.max()), levels.max())))
    first *= not whole
    rows, floor, late = rows[first:], floor + ON_OFF.isi_mean(rows[:first]), late + first
    if counts:
        return PulseModel(rows, floor, late, Noise.POISSON, 2 / symbols)
    freedom = max(symbols - design.shape[1] // size, 1)
    whitening = np.linalg.inv(np.linalg.cholesky(noise_covariance(left, freedom)))
    return PulseModel(rows @ whitening.T, whitening @ floor, late, Noise.WHITE, 0.0, whitening)


def _count_weights(design: Floats, counts: Floats) -> Floats:
    """A fit that allows for a background which wanders, or else for the counts' own variances."""
    fit = _solve(design, counts)
    if (correlation := _correlation(fit.residuals)) > _COLOURED:
        weights = _whitened(design, counts, correlation).weights
        weights[-1] += correlation * (counts[-1] - design[-1] @ weights)  # the latest level
        return weights
    if (means := counts - fit.residuals).min() < means.max() / 3:
        scale = 1 / np.sqrt(np.maximum(means, 0) + 0.5)
        return _solve(design * scale[:, None], counts * scale).weights
    return fit.weights


def _past(sent: Floats, symbols: int, late: int) -> Floats:
    """For each of the last symbols, the bits from `late` symbols before it back. A negative `late`
    leaves out the symbols that unknown bits reach."""
    padded = np.r_[np.zeros(MEMORY - 1 + max(late, 0)), sent[: len(sent) - max(late, 0)]]
    return sliding_window_view(padded, MEMORY)[-symbols - min(late, 0) :, ::-1].copy()


def _onset(levels: Floats, sent: Floats) -> tuple[int, int]:
    """The symbol in which the pulse may begin, from its bit's own, and how much later it peaks."""
    lead, free = min(len(levels) // 16, _MOST_LEAD), min(len(levels) // 6 + 1, _MOST_FREE)
    start, fit = -lead, _free_taps(levels, sent, -lead, lead + free, lead)
    if (edge := _steepest(levels, sent)) > free - 3:  # the pulse may lie beyond those taps
        later = _free_taps(levels, sent, edge - (lead + free) // 2, lead + free, lead)
        if later.score + _LATE_EVIDENCE < fit.score:
            start, fit = edge - (lead + free) // 2, later
    weights = fit.weights[: lead + free]
    errors = np.sqrt(np.abs(np.diag(fit.inverse)[: lead + free]) * fit.variance)
    first = peak = int(np.argmax(weights - 2 * errors))
    while first and weights[first - 1] > max(3 * errors[first - 1], _WEAK * weights[peak]):
        first -= 1
    # A pulse can have an earlier peak, with a gap after it.
    earlier = weights[:first] > np.maximum(6 * errors[:first], 3 * _WEAK * weights[peak])
    first = max(int(np.argmax(np.append(earlier, True))) - 1, 0)
    return start + first, max(peak - first, 1)


def _free_taps(levels: Floats, sent: Floats, start: int, count: int, unused: int) -> _Fit:
    """A fit of `count` free taps from `start` on, and a rough tail, to all but the last symbols.

    The tail's misfit is slow, and would pass for an early start unless it is whitened.
    """
    near, tail = np.split(_past(sent, len(levels), start)[: len(levels) - unused], [count], axis=1)
    ages = 1 + np.arange(tail.shape[1]) / (count - unused)
    design = np.c_[near, tail @ ages[:, None] ** [-2, -0.75], np.ones(len(near))]
    observed = levels[: len(near)]
    return _whitened(design, observed, _correlation(_solve(design, observed).residuals))


def _steepest(levels: Floats, sent: Floats) -> int:
    """The delay at which the bits best explain what the last two levels do not predict."""
    recent = np.c_[levels[1:-1], levels[:-2], np.ones(len(levels) - 2)]
    surprises, most = _solve(recent, levels[2:]).residuals, 3 * len(levels) // 4
    signs = np.r_[np.zeros(most), sent - sent.mean()][-len(surprises) - most :]
    return int(np.argmax(np.correlate(signs, surprises)[::-1]))


def _end(levels: Floats, past: Floats, peak: int, pilots: int) -> tuple[int, float, Floats]:
    """The pulse's length, the spread of its knots, and the baseline's columns.

    The last column's weight is the final level.
    """
    basis, flat = _basis(1, MEMORY, peak, pilots)[:, 0], np.ones((len(levels), 1))
    design = np.c_[past @ basis, flat]
    whole = _solve(design, levels)
    # Column k takes the tail away from symbol k on.
    cuts = np.cumsum((past * _decay(np.arange(MEMORY) / peak))[:, ::-1], axis=1)[:, ::-1]
    shared, powers = design.T @ cuts, np.einsum("ij,ij->j", cuts, cuts)
    apart = powers - np.einsum("ij,ij->j", shared, whole.inverse @ shared)
    gains = -(whole.residuals @ cuts) / np.sqrt(np.maximum(apart, 1e-8 * powers) + 1e-300)
    cut = max(int(np.argmax(gains)), peak + 1)
    scores = {(MEMORY, _SPREAD, 1): whole.score}
    lengths = [cut] * bool(gains[cut] ** 2 > 16 * whole.variance)
    pulse = basis @ whole.weights[:-1]
    if pulse[peak + 4 : peak + 12].mean() < 0.2 * pulse.max():  # it may just have died away
        lengths += [peak + more for more in (2, 3, 4, 5, 6, 8, 12, 24)]
    for length in lengths:
        # A short pulse may be too jagged for knots that spread out.
        for spread in (_SPREAD, *[0.0] * (_FINE < length <= min(pilots / 4, _MOST_FREE))):
            short = past[:, :length] @ _basis(1, length, peak, pilots, spread)[:, 0]
            scores[length, spread, 1] = _solve(np.c_[short, flat], levels).score
    knots = np.linspace(0, len(levels) - 1, min(len(levels) // _BASELINE_STEP + 2, 200))
    pieces = np.maximum(1 - np.abs(np.arange(len(levels))[:, None] - knots) / knots[1], 0)
    scores[MEMORY, _SPREAD, len(knots)] = _solve(np.c_[design[:, :-1], pieces], levels).score
    length, spread, columns = min(scores, key=scores.__getitem__)
    return length, spread, flat if columns == 1 else pieces


def _decay(times: Floats) -> Floats:
    """The shape of a diffusive pulse after its peak at time 1, and 1 before it."""
    after = np.maximum(times, 1)
    return after**-1.5 * np.exp(1.5 - 1.5 / after)


@functools.lru_cache(maxsize=256)
def _basis(samples: int, length: int, peak: int, pilots: int, spread: float = _SPREAD) -> Floats:
    """Shape (length, N, functions): cubic B-splines over the knots' numbers, times the decay."""
    from scipy.interpolate import BSpline  # checking a config does not need it

    times = np.arange(length * samples) / samples
    finest, knots = max(1 / samples, 1 / 8, min(12 / pilots, 1)), [0.0]
    while knots[-1] < min(times[-1], pilots / 4):
        knots.append(knots[-1] + max(finest, (knots[-1] - 2) * spread))
    place = np.interp(np.log1p(times), np.log1p(knots), np.arange(len(knots)))
    cubic = BSpline.basis_element(np.arange(-2, 3))
    splines = cubic(np.clip(place[:, None] - np.arange(len(knots)), -2, 2))
    splines *= (_decay(times / peak) / splines.sum(axis=1))[:, None]
    return splines.reshape(length, samples, -1)


def _correlation(residuals: Floats) -> float:
    """That of neighbouring residuals."""
    return float(
        np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300), 0, 0.999)
    )


def _whitened(design: Floats, observed: Floats, correlation: float) -> _Fit:
    """Least squares for noise with that `_correlation`, by Prais and Winsten's differences."""
    table = np.c_[design, observed]
    table[1:] -= correlation * table[:-1]
    table[0] *= np.sqrt(1 - correlation**2)
    return _solve(table[:, :-1], table[:, -1])


def _solve(design: Floats, observed: Floats) -> _Fit:
    """Least squares, with a ridge that only settles what the data leave open."""
    gram = design.T @ design
    scale = 1 / np.sqrt(np.diag(gram) + 1e-100)
    square = np.outer(scale, scale)
    inverse = np.linalg.inv(gram * square + 1e-9 * np.eye(len(gram))) * square
    weights = inverse @ (design.T @ observed)
    weights += inverse @ (design.T @ (observed - design @ weights))  # regains the lost digits
    return _Fit(weights, observed - design @ weights, inverse)
