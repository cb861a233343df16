"""The compiled sums behind a contour: the characteristic function, and its inverse."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Floats
from molrx.kernels import lanes, vector_math
from molrx.kernels.compiled import helper, kernel
from molrx.kernels.vector_math import exp, sine_and_fall

ROUNDING = 2e-15  # about ten units in the last place, per operation that is accounted for
_RUN = 32  # frequencies that are evaluated together
_RUN_WORK = 8  # what one of their factors counts as, beside one factor of a bound
_SIEVED = 1e-2  # the share of the cut that `_next_resonance` may pass over
_STRETCH, _ANGLES = 128, 8  # frequencies that share a turn, and angles that are summed together

# The rows that `_ceiling` fills, for the log characteristic function per unit of each rate: the
# bounds on its real part; its imaginary part, that part's slope and a bound on its curvature; and
# what rounding errors scale with.
_MOST_REAL, _LEAST_REAL, _ANGLE, _SLOPE, _BEND, _SIZE = range(6)

# The rows that `_evaluate` fills for each frequency, before those for each sample.
# `_X` and `_Y` are the parts of one factor, and `_SLACK` is the bound on its rounding error.
_REAL, _IMAGINARY, _CEILING, _LOG, _PHASE, _X, _Y, _SLACK, _ROWS = range(9)


class Characteristic(NamedTuple):
    """The tilted characteristic function Π_k Σ_v chances[k, v]·exp(values[v]·rates[k]·d(ω)).

    d_n(ω) is the log characteristic function of sample n per unit of its rate.
    """

    rates: Floats  # (factors, N): the current symbol with the background, then each other digit
    chances: Floats  # (factors, V): the tilted probability of each value
    values: Floats  # (V,): what a digit can be, rising from 0 and 1
    weights: Floats  # (N,)
    gains: Floats  # (N,): by how much the tilt scales each rate
    poisson: bool
    blur: float  # the standard deviation of Gaussian noise that is added to the statistic


class Frequencies(NamedTuple):
    """The points tilt + i·j·step of the contour, for j from `first` to `last`."""

    tilt: float
    step: float
    first: int
    last: int


@helper
def _off_turn(angle: float, radius: float) -> float:
    """How close an angle within `radius` of `angle` can come to a whole turn."""
    nearest = 2 * math.pi * np.rint(angle / (2 * math.pi))
    off = abs(angle - nearest) - radius - ROUNDING * abs(angle)
    return off if off > 0 else 0.0


@helper
def _ceiling(
    model: Characteristic, omega: float, radius: float, cut: float, d: Floats
) -> tuple[float, int]:
    """A bound on the function within `radius` of ω, and how many factors that took.

    A factor's squared size is Σ_u Σ_v size_u·size_v·cos(angle_u - angle_v), over pairs of its
    terms. Each of these products is bounded by itself.
    """
    rates, chances, values, weights, gains, poisson, blur = model
    for n in range(len(weights)):
        w, gain = weights[n], gains[n]
        if poisson:
            furthest = _off_turn(omega * w, 0.0) + radius * abs(w) * (1 + 1e-6)
            furthest = furthest if furthest < math.pi else math.pi
            d[_MOST_REAL, n] = -2 * gain * math.sin(_off_turn(omega * w, radius * abs(w)) / 2) ** 2
            d[_LEAST_REAL, n] = -2 * gain * math.sin(furthest / 2) ** 2
            d[_ANGLE, n] = gain * math.sin(omega * w)
            d[_SLOPE, n] = gain * w * math.cos(omega * w)
            d[_BEND, n] = gain * w * w
        else:
            d[_MOST_REAL, n] = -(((omega - radius) * w) ** 2) / 2
            d[_LEAST_REAL, n] = -(((omega + radius) * w) ** 2) / 2
            d[_ANGLE, n] = gain * w * omega
            d[_SLOPE, n] = gain * w
            d[_BEND, n] = 0.0
        d[_SIZE, n] = abs(gain * w * omega) - d[_MOST_REAL, n]
    ceiling, k = math.exp(-((blur * (omega - radius)) ** 2) / 2), 0
    while k < len(rates) and ceiling >= cut:
        real = angle = slope = bend = size = least = 0.0
        for n in range(len(weights)):
            real += rates[k, n] * d[_MOST_REAL, n]
            angle += rates[k, n] * d[_ANGLE, n]
            slope += rates[k, n] * d[_SLOPE, n]
            bend += rates[k, n] * d[_BEND, n]
            size += rates[k, n] * d[_SIZE, n]
            least += rates[k, n] * d[_LEAST_REAL, n]
        swing = (abs(slope) + bend * radius / 2) * radius + ROUNDING * size
        squared = chances[k, 0] ** 2
        for v in range(1, len(values)):
            squared += (chances[k, v] * math.exp(values[v] * real)) ** 2
            for u in range(v):
                apart = values[v] - values[u]
                cos = math.cos(_off_turn(apart * angle, apart * swing))
                sizes = math.exp((values[u] + values[v]) * (real if cos > 0 else least))
                squared += 2 * cos * chances[k, u] * chances[k, v] * sizes
        ceiling *= math.sqrt(squared + ROUNDING * (len(values) - 1))
        k += 1
    return ceiling, k


@helper
def _resonances(model: Characteristic, step: float, cut: float) -> tuple[Floats, Floats]:
    """Each sample's turns per frequency, and how far from a whole turn the function can matter.

    Further away, the shot noise of that one sample makes it negligible.
    """
    paces, reaches = np.empty(len(model.weights)), np.empty(len(model.weights))
    for n in range(len(paces)):
        fall = -math.log(_SIEVED * cut) / (2 * model.rates[0, n] * model.gains[n])
        sieves = model.poisson and model.chances[0, 1] == 1 and 0 < fall < 1
        paces[n] = abs(model.weights[n]) * step / (2 * math.pi)
        reaches[n] = math.asin(math.sqrt(fall)) / math.pi if sieves else 0.5
    return paces, reaches


@helper
def _next_resonance(
    paces: Floats, reaches: Floats, j: int, last: int, work: int
) -> tuple[int, int]:
    """Pass over frequencies at which some sample is more than its reach from a whole turn.

    Returns the next frequency that is left, and the work that is left.
    """
    n = agreed = 0
    while agreed < len(paces) and j <= last and work >= 0:
        turns = j * paces[n]
        reach = reaches[n] + ROUNDING * (turns + 1)
        start = (np.ceil(turns - reach) - reach) / paces[n]
        if start >= j + 1:
            j, agreed, work = int(start) if start <= last else last + 1, 0, work - 1
        agreed, n = agreed + 1, n + 1 if n + 1 < len(paces) else 0
    return j, work


@helper
def _evaluate(model: Characteristic, first: int, step: float, cut: float, v: Floats) -> int:
    """The function at `_RUN` frequencies, and a ceiling that allows for rounding. The rows of `v`
    are laid end to end. It stops if all are below `cut`, and returns how many factors it took."""
    rates, chances, values, weights, gains, poisson, blur = model
    for i in range(_RUN):
        width = blur * (first + i) * step
        v[_REAL * _RUN + i] = v[_CEILING * _RUN + i] = exp(-width * width / 2)
        v[_IMAGINARY * _RUN + i] = 0.0
    for n in range(len(weights)):
        at, w, gain = np.uint64((_ROWS + 2 * n) * _RUN), weights[n], gains[n]
        for i in range(_RUN):
            x = (first + i) * step * w
            sin, fall = sine_and_fall(x)
            v[at + np.uint64(i)] = -gain * fall if poisson else -x * x / 2
            v[at + np.uint64(_RUN + i)] = gain * (sin if poisson else x)
    for k in range(len(rates)):
        log, phase, reach = lanes.spread(0.0, _RUN), lanes.spread(0.0, _RUN), 0.0
        for n in range(len(weights)):
            log += rates[k, n] * lanes.load(v, (_ROWS + 2 * n) * _RUN, _RUN)
            phase += rates[k, n] * lanes.load(v, (_ROWS + 2 * n + 1) * _RUN, _RUN)
            reach += rates[k, n] * abs(gains[n] * weights[n]) * (first + _RUN) * step
        lanes.store(v, _LOG * _RUN, log)
        lanes.store(v, _PHASE * _RUN, phase)
        lanes.store(v, _X * _RUN, lanes.spread(chances[k, 0], _RUN))
        lanes.store(v, _Y * _RUN, lanes.spread(0.0, _RUN))
        lanes.store(v, _SLACK * _RUN, lanes.spread(ROUNDING, _RUN))
        for term in range(1, len(values)):
            chance, value = chances[k, term], values[term]
            for i in range(_RUN):
                size = chance * exp(value * v[_LOG * _RUN + i])
                sin, fall = sine_and_fall(value * v[_PHASE * _RUN + i])
                v[_X * _RUN + i] += size * (1 - fall)
                v[_Y * _RUN + i] += size * sin
                v[_SLACK * _RUN + i] += ROUNDING * size * value * (reach - v[_LOG * _RUN + i])
        above = 0
        for i in range(_RUN):
            x, y = v[_X * _RUN + i], v[_Y * _RUN + i]
            real, imaginary = v[_REAL * _RUN + i], v[_IMAGINARY * _RUN + i]
            ceiling = v[_CEILING * _RUN + i] * (math.sqrt(x * x + y * y) + v[_SLACK * _RUN + i])
            # A value is frozen once it is negligible, before it could underflow and slow all.
            alive = v[_CEILING * _RUN + i] >= cut
            v[_REAL * _RUN + i] = real * x - imaginary * y if alive else 0.0
            v[_IMAGINARY * _RUN + i] = real * y + imaginary * x if alive else 0.0
            v[_CEILING * _RUN + i] = ceiling if alive else v[_CEILING * _RUN + i]
            above += alive
        if not above:
            return k
    return len(rates)


@kernel(uses=(lanes, vector_math))
def scan(
    model: Characteristic,
    contour: Frequencies,
    cut: float,
    work: int,
    found: tuple[NDArray[np.int64], NDArray[np.complex128], Floats],
) -> tuple[int, float]:
    """Find each j from `first` to `last` where the characteristic function at j·step exceeds `cut`.

    Runs of frequencies are skipped only when a bound on the whole run is below `cut`, so no
    resonance of a lumpy statistic can hide between them.

    `found` gets each j, the value, and a bound on its rounding error. Returns how many were found
    (-1 if `work` or space ran out), and a bound on what the skipped ones add to the integral.
    """
    tilt, step, first, last = contour
    indices, values, slack = found
    samples = len(model.weights)
    terms = len(model.values) - 1  # of a factor, besides its constant
    d, v = np.empty((_SIZE + 1, samples)), np.empty((_ROWS + 2 * samples) * _RUN)
    paces, reaches = _resonances(model, step, cut)
    count, skipped, sieved = 0, 0.0, 0.0
    j, width = first, _RUN
    while j <= last:
        resonance, work = _next_resonance(paces, reaches, j, last, work)
        if resonance > j:
            j, width, sieved = resonance, 2 * _RUN, _SIEVED * cut * (1 + math.log(last)) / 2
        width = width if width < last - j + 1 else last - j + 1
        if width > _RUN:
            radius = (width - 1) * step / 2
            ceiling, factors = _ceiling(model, j * step + radius, radius, cut, d)
            work -= terms * factors + 2
            if ceiling < cut:
                skipped += ceiling * width * step / (2 * math.hypot(tilt, j * step))
                j, width = j + width, 2 * width
            else:
                width //= 2
        elif width:
            work -= _RUN_WORK * (terms * _evaluate(model, j, step, cut, v) + 2)
            before, omega = count, math.hypot(tilt, j * step)
            for i in range(_RUN if j + _RUN <= last else last - j + 1):
                real, imaginary = v[_REAL * _RUN + i], v[_IMAGINARY * _RUN + i]
                ceiling = v[_CEILING * _RUN + i]
                if ceiling < cut:
                    skipped += ceiling * step / (2 * omega)
                elif count == len(indices):
                    return -1, 0.0
                else:
                    indices[count], values[count] = j + i, complex(real, imaginary)
                    slack[count] = abs(ceiling - math.sqrt(real * real + imaginary * imaginary))
                    count += 1
            j, width = j + _RUN, _RUN if count > before else 2 * _RUN
        if work < 0:
            return -1, 0.0
    return count, skipped + sieved


@kernel("void(i8[::1], c16[::1], f8[::1], f8[::1])", uses=(lanes, vector_math))
def fourier_sum(
    indices: NDArray[np.int64], terms: NDArray[np.complex128], angles: Floats, out: Floats
) -> None:
    """out[i] = Re Σ_j terms[j]·exp(-1j·indices[j]·angles[i]).

    An index is a whole number of stretches plus a rest, whose turns come from a table.
    """
    rests = 0
    for index in indices:
        rests |= index & (_STRETCH - 1)
    turns, v = np.empty(2 * _STRETCH * _ANGLES), np.empty(4 * _ANGLES)
    for first in range(0, len(angles), _ANGLES):
        for i in range(_ANGLES):
            v[i], v[_ANGLES + i] = angles[first + i] if first + i < len(angles) else 0.0, 0.0
        for place in range((rests + 1) * _ANGLES):
            turns[place] = (place // _ANGLES) * v[place & (_ANGLES - 1)]
        for place in range((rests + 1) * _ANGLES):
            sin, fall = sine_and_fall(turns[place])
            turns[place], turns[_STRETCH * _ANGLES + place] = 1 - fall, sin
        j = 0
        while j < len(indices):
            base = indices[j] & -_STRETCH
            a = b = c = d = lanes.spread(0.0, _ANGLES)
            while j < len(indices) and indices[np.uint64(j)] & -_STRETCH == base:
                at, term = (indices[np.uint64(j)] - base) * _ANGLES, terms[np.uint64(j)]
                cosines = lanes.load(turns, at, _ANGLES)
                sines = lanes.load(turns, _STRETCH * _ANGLES + at, _ANGLES)
                a, b = a + term.real * cosines, b + term.imag * sines
                c, d = c + term.imag * cosines, d + term.real * sines
                j += 1
            lanes.store(v, 2 * _ANGLES, a + b)
            lanes.store(v, 3 * _ANGLES, c - d)
            for i in range(_ANGLES):
                sin, fall = sine_and_fall(base * v[i])
                v[_ANGLES + i] += v[2 * _ANGLES + i] * (1 - fall) + v[3 * _ANGLES + i] * sin
        for i in range(_ANGLES if first + _ANGLES < len(angles) else len(angles) - first):
            out[first + i] = v[_ANGLES + i]
