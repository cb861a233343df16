"""A first pass over a trace: an equaliser that follows timing, gain and level as it decides.

An extended Kalman filter holds the equaliser's weights, the clock's shift and pace, and the log of
the gain. After the known bits, its own soft decisions are its targets. No one speed of these loops
suits all traces, so several are run.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from molrx._util.arrays import Bits, Floats
from molrx.detectors.dfe import RidgeFits
from molrx.kernels.compiled import helper, kernel
from molrx.measurement.binning import Signal

BINS, WINDOW = 3, 3  # per symbol, and the equaliser's L'
_GRID = 6  # steps per symbol at which the signal's area is tabulated
_TOGETHER = 10_000  # symbols that are fitted at once, over several cursors

# Standard deviations per symbol: of the shift and the pace, of the log gain, and of the level.
_CLOCKS = ((0.0, 0.0), (0.003, 1e-4), (0.01, 6e-4), (0.02, 3e-3))
_GAINS = (0.0, 0.015, 0.05)
_LEVELS = (0.002, 0.03)


class Pass(NamedTuple):
    bits: Bits
    shift: Floats  # by how much each symbol is later than the given clock says
    gain: Floats
    error: float  # the mean square, before each update


class Start(NamedTuple):
    """An equaliser for the first known bits."""

    cursor: float  # where the first symbol's bins begin
    stretch: float
    weights: Floats
    centre: Floats
    inverse_gram: Floats
    error: float  # the mean square, by leave-one-out cross-validation


def _equalisers(signal: Signal, bits: Bits, cursors: Floats, stretch: float) -> RidgeFits:
    edges = np.arange((len(bits) + 2) * BINS + 1) / BINS
    binned = signal.means(cursors[:, None] + stretch * edges)
    return RidgeFits(binned.reshape(len(cursors), -1, BINS), np.append(bits, bits[:2]), WINDOW)


def training_errors(signal: Signal, bits: Bits, cursors: Floats, stretch: float) -> Floats:
    """At each cursor, an equaliser's mean squared error on bits that were left out of its fit."""
    step = max(_TOGETHER // len(bits), 1)
    groups = (cursors[i : i + step] for i in range(0, len(cursors), step))
    return np.hstack([_equalisers(signal, bits, each, stretch).errors for each in groups])


def best_start(signal: Signal, bits: Bits, cursors: Floats, stretch: float) -> Start:
    errors = training_errors(signal, bits, cursors, stretch)
    # Among many cursors, the very best one has often just been lucky.
    best = int(np.argmin(uniform_filter1d(np.log(errors + 1e-12), 3)))
    equaliser = _equalisers(signal, bits, cursors[best : best + 1], stretch).first()
    return Start(float(cursors[best]), stretch, *equaliser, float(errors[best]))


def passes(
    signal: Signal, start: Start, known: Bits, most: int, parts: frozenset[str]
) -> list[Pass]:
    """A pass of up to `most` symbols at each loop speed that `parts` allows, the best first.

    A 1 must raise the signal.
    """
    edges = start.cursor - 3 + np.arange((int(signal.time[-1] - start.cursor) + 12) * _GRID) / _GRID
    edges = edges[: int((1.2 * most + 12) * _GRID)]
    fine = signal.means(edges)
    floor = float(np.quantile(fine[: len(known) * _GRID], 0.02))
    area = np.append(0.0, np.cumsum(fine - floor)) / _GRID
    # The weights act on the height above the floor, which is what the gain multiplies.
    size = (WINDOW + 1) * BINS
    centre = np.append(start.centre[:size] - floor, start.centre[size:])
    flat, seen = np.ones(len(area)), _spread(fine, len(known))
    gains = [(flat, step) for step in _GAINS] + [(seen, _GAINS[1])]
    found = []
    for clock, (guess, gain), level in itertools.product(
        _CLOCKS[: 4 if "timing" in parts else 1],
        gains[: 4 if "gain" in parts else 1],
        _LEVELS[: 2 if "baseline" in parts else 1],
    ):
        state = np.r_[start.weights, 0.0, start.stretch - 1, 0.0]
        covariance = np.diag(np.r_[0 * start.weights, 0, 0.003**2 * ("clock" in parts), 0])
        covariance[:-3, :-3] = start.inverse_gram * start.error
        steps = np.r_[0 * start.weights[1:], level, *clock, gain] ** 2
        path = np.empty((most, 4))
        sizes = max(start.error, 0.01), signal.time[-1] - start.cursor + 3
        count = _follow(area, guess, known, centre, state, covariance, steps, *sizes, path)
        output, shift, factor, errors = path[:count].T
        bits = np.append(known, output[len(known) :] > 0.5).astype(np.uint8)[:count]
        # A receiver that is lost can settle on one value, with no error at all.
        lean = max(abs(bits.mean() - known.mean()) - 0.15, 0)
        found.append(Pass(bits, shift, factor, float(np.minimum(errors, 0.5).mean() + lean)))
    return sorted(found, key=lambda each: each.error)


def _spread(fine: Floats, known: int) -> Floats:
    """A blind estimate of the gain: the signal's mean slope, over that during the training."""
    steps = np.abs(np.diff(uniform_filter1d(fine, _GRID), prepend=fine[0], append=fine[-1]))
    lively = uniform_filter1d(uniform_filter1d(steps, 16 * _GRID), 16 * _GRID)
    lively[: known * _GRID // 2] = lively[known * _GRID // 2]
    return np.clip(lively / (steps[: known * _GRID].mean() + 1e-100), 0.1, 30)


@helper
def _update(
    state: Floats, cov: Floats, slope: Floats, error: float, noise: float, used: bool, pull: Floats
) -> None:
    """The Kalman filter's measurement update. `slope` is the output's gradient in the state."""
    size, total = len(state), noise
    for i in range(size):
        pull[i] = 0.0
        for j in range(size):
            pull[i] += cov[i, j] * slope[j]
        total += pull[i] * slope[i]
    weight = used / total
    for i in range(size):
        state[i] += pull[i] * weight * error
        for j in range(size):
            cov[i, j] -= pull[i] * pull[j] * weight


@helper
def _predict(state: Floats, covariance: Floats, steps: Floats) -> None:
    """The time update: the shift moves at its pace, and each variance grows up to a bound."""
    size = len(state)
    shift, pace, gain = size - 3, size - 2, size - 1
    state[pace] = min(max(state[pace], -0.1), 0.1)
    state[gain] = min(max(state[gain], -3.5), 3.5)
    state[shift] += state[pace]
    for i in range(size):
        covariance[shift, i] += covariance[pace, i]
    for i in range(size):
        covariance[i, shift] += covariance[i, pace]
    for i in range(size):
        covariance[i, i] += steps[i] * (covariance[i, i] < (0.01**2 if i == pace else 0.04))


@kernel()
def _follow(
    area: Floats,
    guess: Floats,
    known: Bits,
    centre: Floats,
    state: Floats,
    covariance: Floats,
    steps: Floats,
    variance: float,
    end: float,
    path: Floats,
) -> int:
    """Fill `path` with each symbol's output, shift, gain and squared error, up to the time `end`.

    Times count from three symbols before the cursor. Returns the number of symbols.
    """
    size, bins = len(state), (WINDOW + 1) * BINS
    shift, pace, gain = size - 3, size - 2, size - 1
    slope, pull, past = np.zeros(size), np.zeros(size), np.zeros(WINDOW - 1)
    areas = np.empty(2 * bins + 3)  # half a bin apart
    for k in range(len(path)):
        now = 3 + k + state[shift]
        if now > end and k >= len(known):
            return k
        for i in range(len(areas)):
            place = (now + (1 + state[pace]) * ((i - 1) / (2 * BINS) - 1)) * _GRID
            place = min(max(place, 0.0), len(area) - 1.001)
            below = int(place)
            areas[i] = area[below] + (place - below) * (area[below + 1] - area[below])
        factor = np.exp(state[gain]) * guess[min(max(int(now * _GRID), 0), len(guess) - 1)]
        scale, slope[shift], slope[gain] = BINS / (1 + state[pace]) / factor, 0.0, 0.0
        for j in range(bins):
            height = (areas[2 * j + 3] - areas[2 * j + 1]) * scale
            later, earlier = areas[2 * j + 4] - areas[2 * j + 2], areas[2 * j + 2] - areas[2 * j]
            slope[j] = height - centre[j]
            slope[shift] += state[j] * (later - earlier) * scale * BINS
            slope[gain] -= state[j] * height
        for j in range(WINDOW - 1):
            slope[bins + j] = past[j] - centre[bins + j]
        slope[shift - 1], output = 1.0, 0.0
        for j in range(shift):
            output += state[j] * slope[j]
        target = known[k] if k < len(known) else 1 / (1 + np.exp((0.5 - output) / variance))
        path[k, 0], path[k, 1], path[k, 2] = output, state[shift], factor
        path[k, 3] = (np.rint(target) - output) ** 2
        past[1], past[0] = past[0], target
        # The first symbols follow unknown ones, and a spike must not throw the loops.
        error = min(max(target - output, -0.7), 0.7)
        _update(state, covariance, slope, error, variance, k >= WINDOW, pull)
        _predict(state, covariance, steps)
    return len(path)
