"""A whole pulse, tail included, from known bits. No physical parameter is assumed.

Fits to each symbol's mean find where the pulse begins and peaks, and whether it ends abruptly. The
last fit is to every sample, with a spline whose knots spread out with time. Past the last knot the
pulse falls as t^-1.5, as that of any diffusion does, with a fitted height that may be 0.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from molrx._util.arrays import Bits, Floats
from molrx.detectors.estimation.pilots import noise_covariance
from molrx.detectors.estimation.pulse_model import Noise, PulseModel
from molrx.transmitter.alphabet import ON_OFF

MEMORY = 256  # symbols of the fitted pulse
_MOST_SAMPLES = 40_000  # that are fitted: the latest ones
_MOST_LEAD, _MOST_FREE = 6, 16  # symbols before and after a bit's own in which the pulse may begin
_SPREAD = 0.45  # from one knot to the next, as a share of its time
_BASELINE_STEP = 64  # symbols between the knots of a baseline that wanders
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


def fit_pulse(samples: Floats, bits: Bits, counts: bool) -> PulseModel:
    """Fit a pulse and a floor by least squares. The floor is the one at the last sample.

    `bits` end where the samples do, and silence precedes them. With `counts` the noise is Poisson,
    and otherwise it has one fitted covariance.
    """
    size = samples.shape[1]
    samples = samples[-max(_MOST_SAMPLES // size, 2 * MEMORY) :]
    sent, pilots = bits[-len(samples) - MEMORY :].astype(float), min(len(samples), 2 * MEMORY)
    late, peak = _onset(samples.mean(axis=1), sent)
    past = _past(sent, len(samples), late)
    samples, symbols = samples[: len(past)], len(past)
    length, baseline = _end(samples.mean(axis=1), past, peak, pilots)

    basis = _basis(size, length, peak, pilots)
    pulses = (past[:, :length] @ basis.reshape(length, -1)).reshape(symbols * size, -1)
    design, observed = np.c_[pulses, np.repeat(baseline, size, axis=0)], samples.ravel()
    weights = _solve(design, observed).weights
    if counts and (means := design @ weights).min() < means.max() / 3:
        scale = 1 / np.sqrt(np.maximum(means, 0) + 0.5)
        weights = _solve(design * scale[:, None], observed * scale).weights
    left = (observed - design @ weights).reshape(symbols, size)
    rows, floor = basis @ weights[: basis.shape[2]], np.full(size, weights[-1])

    levels = rows.mean(axis=1)
    hidden = 7 * left.mean(axis=1).std() / np.sqrt(symbols)  # 3.5 standard errors of a level
    first = int(np.argmax(levels >= min(max(hidden, _WEAK * levels.max()), levels.max())))
    rows, floor, late = rows[first:], floor + ON_OFF.isi_mean(rows[:first]), late + first
    if counts:
        return PulseModel(rows, floor, late, Noise.POISSON, 2 / symbols)
    freedom = max(symbols - design.shape[1] // size, 1)
    whitening = np.linalg.inv(np.linalg.cholesky(noise_covariance(left, freedom)))
    return PulseModel(rows @ whitening.T, whitening @ floor, late, Noise.WHITE, 0.0, whitening)


def _past(sent: Floats, symbols: int, late: int) -> Floats:
    """For each of the last symbols, the bits from `late` symbols before it back. A negative `late`
    leaves out the symbols that unknown bits reach."""
    padded = np.r_[np.zeros(MEMORY - 1 + max(late, 0)), sent[: len(sent) - max(late, 0)]]
    return sliding_window_view(padded, MEMORY)[-symbols - min(late, 0) :, ::-1].copy()


def _onset(levels: Floats, sent: Floats) -> tuple[int, int]:
    """The symbol in which the pulse may begin, from its bit's own, and how much later it peaks."""
    lead, free = min(len(levels) // 16, _MOST_LEAD), min(len(levels) // 6 + 1, _MOST_FREE)
    near, tail = np.split(_past(sent, len(levels), -lead), [lead + free], axis=1)
    ages = np.arange(free, free + tail.shape[1]) / free
    design = np.c_[near, tail @ ages[:, None] ** [-2, -0.75], np.ones(len(near))]
    fit = _solve(design, levels[: len(near)])
    weights = fit.weights[: lead + free]
    errors = np.sqrt(np.abs(np.diag(fit.inverse)[: lead + free]) * fit.variance)
    first = peak = int(np.argmax(weights - 2 * errors))
    while first and weights[first - 1] > max(3 * errors[first - 1], _WEAK * weights[peak]):
        first -= 1
    first = max(first - 1, 0)
    return first - lead, max(peak - first, 1)


def _end(levels: Floats, past: Floats, peak: int, pilots: int) -> tuple[int, Floats]:
    """The pulse's length, and the baseline's columns. The last one's weight is the final level."""
    basis, flat = _basis(1, MEMORY, peak, pilots)[:, 0], np.ones((len(levels), 1))
    design = np.c_[past @ basis, flat]
    whole = _solve(design, levels)
    # Column k takes the tail away from symbol k on.
    cuts = np.cumsum((past * _decay(np.arange(MEMORY) / peak))[:, ::-1], axis=1)[:, ::-1]
    shared, powers = design.T @ cuts, np.einsum("ij,ij->j", cuts, cuts)
    apart = powers - np.einsum("ij,ij->j", shared, whole.inverse @ shared)
    gains = -(whole.residuals @ cuts) / np.sqrt(np.maximum(apart, 1e-8 * powers) + 1e-300)
    cut = max(int(np.argmax(gains)), peak + 1)
    scores = {(MEMORY, 1): whole.score}
    lengths = [cut] * bool(gains[cut] ** 2 > 16 * whole.variance)
    pulse = basis @ whole.weights[:-1]
    if pulse[peak + 4 : peak + 12].mean() < 0.2 * pulse.max():  # it may just have died away
        lengths += [peak + more for more in (2, 3, 4, 5, 6, 8, 12, 24)]
    for length in lengths:
        short = past[:, :length] @ _basis(1, length, peak, pilots)[:, 0]
        scores[length, 1] = _solve(np.c_[short, flat], levels).score
    knots = np.linspace(0, len(levels) - 1, min(len(levels) // _BASELINE_STEP + 2, 200))
    pieces = np.maximum(1 - np.abs(np.arange(len(levels))[:, None] - knots) / knots[1], 0)
    scores[MEMORY, len(knots)] = _solve(np.c_[design[:, :-1], pieces], levels).score
    length, columns = min(scores, key=scores.__getitem__)
    return length, flat if columns == 1 else pieces


def _decay(times: Floats) -> Floats:
    """The shape of a diffusive pulse after its peak at time 1, and 1 before it."""
    after = np.maximum(times, 1)
    return after**-1.5 * np.exp(1.5 - 1.5 / after)


@functools.lru_cache(maxsize=64)
def _basis(samples: int, length: int, peak: int, pilots: int) -> Floats:
    """Shape (length, N, functions): cubic B-splines over the knots' numbers, times the decay."""
    from scipy.interpolate import BSpline  # checking a config does not need it

    times = np.arange(length * samples) / samples
    finest, knots = max(1 / samples, 1 / 8, min(12 / pilots, 1)), [0.0]
    while knots[-1] < min(times[-1], pilots / 4):
        knots.append(knots[-1] + max(finest, (knots[-1] - 2) * _SPREAD))
    place = np.interp(np.log1p(times), np.log1p(knots), np.arange(len(knots)))
    cubic = BSpline.basis_element(np.arange(-2, 3))
    splines = cubic(np.clip(place[:, None] - np.arange(len(knots)), -2, 2))
    splines *= (_decay(times / peak) / splines.sum(axis=1))[:, None]
    return splines.reshape(length, samples, -1)


def _solve(design: Floats, observed: Floats) -> _Fit:
    """Least squares, with a ridge that only settles what the data leave open."""
    gram = design.T @ design
    scale = 1 / np.sqrt(np.diag(gram) + 1e-100)
    square = np.outer(scale, scale)
    inverse = np.linalg.inv(gram * square + 1e-9 * np.eye(len(gram))) * square
    weights = inverse @ (design.T @ observed)
    weights += inverse @ (design.T @ (observed - design @ weights))  # regains the lost digits
    return _Fit(weights, observed - design @ weights, inverse)
