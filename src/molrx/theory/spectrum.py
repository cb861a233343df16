"""The compiled sums behind a contour: the characteristic function, and its inverse."""

import math

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from molrx.arrays import Floats
from molrx.compiled import kernel

_ROUNDING = 2e-15  # about ten units in the last place, per operation that is accounted for

# The rows that `_exponents` fills, for the log characteristic function per unit of each rate.
_MOST_REAL, _LEAST_REAL = 0, 1  # the bounds on its real part
_ANGLE, _SLOPE, _BEND = (
    2,
    3,
    4,
)  # its imaginary part, that part's slope, and a bound on its curvature
_SIZE = 5  # what rounding errors scale with


@register_jitable
def _off_turn(angle: float, radius: float) -> float:
    """How close an angle within `radius` of `angle` can come to a whole turn."""
    nearest = 2 * math.pi * np.rint(angle / (2 * math.pi))
    return max(abs(angle - nearest) - radius - _ROUNDING * abs(angle), 0.0)


@register_jitable
def _exponents(
    weights: Floats, gains: Floats, poisson: bool, omega: float, radius: float, out: Floats
) -> None:
    """Fill the rows named above, with bounds that hold within `radius` of ω."""
    for n in range(len(weights)):
        w, gain = weights[n], gains[n]
        if poisson:
            out[_MOST_REAL, n] = (
                -2 * gain * math.sin(_off_turn(omega * w, radius * abs(w)) / 2) ** 2
            )
            out[_ANGLE, n] = gain * math.sin(omega * w)
            out[_SLOPE, n] = gain * w * math.cos(omega * w)
            out[_BEND, n] = gain * w * w
            furthest = min(math.pi, _off_turn(omega * w, 0.0) + radius * abs(w) * (1 + 1e-6))
            out[_LEAST_REAL, n] = -2 * gain * math.sin(furthest / 2) ** 2
        else:
            out[_MOST_REAL, n] = -(((omega - radius) * w) ** 2) / 2
            out[_ANGLE, n] = gain * w * omega
            out[_SLOPE, n] = gain * w
            out[_BEND, n] = 0.0
            out[_LEAST_REAL, n] = -(((omega + radius) * w) ** 2) / 2
        out[_SIZE, n] = abs(gain * w * omega) - out[_MOST_REAL, n]


@kernel(
    "Tuple((i8, f8))(Tuple((f8[:, ::1], f8[::1], f8[::1], f8[::1], b1, f8)), "
    "Tuple((f8, f8, i8, i8)), f8, i8, Tuple((i8[::1], c16[::1], f8[::1])))"
)
def scan(
    model: tuple[Floats, Floats, Floats, Floats, bool, float],
    contour: tuple[float, float, int, int],
    cut: float,
    work: int,
    found: tuple[NDArray[np.int64], NDArray[np.complex128], Floats],
) -> tuple[int, float]:
    """Find each j from `first` to `last` where the characteristic function at j·step exceeds `cut`.

    It is Π_k (1 - chances[k] + chances[k]·exp(rates[k]·d(ω))), times a Gaussian of width `blur`.
    Runs of frequencies are skipped only when a bound on the whole run is below `cut`, so no
    resonance of a lumpy statistic can hide between them.

    Returns how many were written (-1 if `work` or space ran out) and a bound on what the skipped
    ones add to the integral. `slack` bounds the rounding error of each value.
    """
    rates, chances, weights, gains, poisson, blur = model
    tilt, step, first, last = contour
    indices, values, slack = found
    d = np.empty((_SIZE + 1, len(weights)))
    count, skipped = 0, 0.0
    j, width = first, 1
    while j <= last:
        width = min(width, last - j + 1)
        radius = (width - 1) * step / 2
        _exponents(weights, gains, poisson, j * step + radius, radius, d)
        ceiling = math.exp(-((blur * j * step) ** 2) / 2)
        value = complex(ceiling)
        work -= 2
        for k in range(len(rates)):
            if ceiling < cut:
                break
            real = angle = slope = bend = size = least = 0.0
            for n in range(len(weights)):
                real += rates[k, n] * d[_MOST_REAL, n]
                angle += rates[k, n] * d[_ANGLE, n]
                slope += rates[k, n] * d[_SLOPE, n]
                bend += rates[k, n] * d[_BEND, n]
                size += rates[k, n] * d[_SIZE, n]
                least += rates[k, n] * d[_LEAST_REAL, n]
            off, on = 1 - chances[k], chances[k] * math.exp(real)
            if width == 1:
                factor = complex(off + on * math.cos(angle), on * math.sin(angle))
                value *= factor
                ceiling *= math.sqrt(factor.real**2 + factor.imag**2) + _ROUNDING * (1 + on * size)
            else:
                swing = (abs(slope) + bend * radius / 2) * radius + _ROUNDING * size
                cos = math.cos(_off_turn(angle, swing))
                cross = cos * (on if cos > 0 else chances[k] * math.exp(least))
                ceiling *= math.sqrt(off * off + 2 * off * cross + on * on + _ROUNDING)
            work -= 1
        if work < 0 or count == len(indices):
            return -1, 0.0
        if ceiling < cut:
            skipped += ceiling * width * step / (2 * math.hypot(tilt, j * step))
            j += width
            width *= 2
        elif width > 1:
            width //= 2
        else:
            indices[count], values[count], slack[count] = j, value, abs(ceiling - abs(value))
            count += 1
            j += 1
            width = 2 if count % 8 == 0 else 1
    return count, skipped


@kernel("void(i8[::1], c16[::1], f8[::1], f8[::1])")
def fourier_sum(
    indices: NDArray[np.int64], terms: NDArray[np.complex128], angles: Floats, out: Floats
) -> None:
    """out[i] = Re Σ_j terms[j]·exp(-1j·indices[j]·angles[i])."""
    turn_cos, turn_sin = np.cos(angles), -np.sin(angles)
    cos, sin = np.empty_like(angles), np.empty_like(angles)
    out[:] = 0.0
    for j in range(len(indices)):
        if j % 64 == 0 or indices[j] != indices[j - 1] + 1:
            for i in range(len(angles)):
                cos[i], sin[i] = math.cos(indices[j] * angles[i]), -math.sin(indices[j] * angles[i])
        real, imaginary = terms[j].real, terms[j].imag
        for i in range(len(angles)):
            c, s = cos[i], sin[i]
            out[i] += real * c - imaginary * s
            cos[i], sin[i] = c * turn_cos[i] - s * turn_sin[i], c * turn_sin[i] + s * turn_cos[i]
