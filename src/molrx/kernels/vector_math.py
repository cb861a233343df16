"""Functions for kernels, as polynomials: calls into the C library do not vectorise.

Each reduces its argument to a short interval, and there sums a Taylor series.
"""

import math
from typing import Any

import numpy as np

from molrx.kernels.compiled import helper

# Taylor coefficients: of exp(x) in powers of x, and of atanh(x)/x, sin(x)/x and cos(x) in x².
_ATANH = tuple(1 / (2 * k + 1) for k in range(10))
_EXP = tuple(1 / math.factorial(k) for k in range(14))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(11))

# Doubles, as their bits. The lowest 52 are the fraction, and the 11 above are the exponent + 1023.
_BITS_OF_ONE = 0x3FF0000000000000
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD  # √½
_BITS_OF_2_TO_52 = 0x4330000000000000  # from this double on, the lowest bit counts units

# log 2 in two parts. The first has few enough digits that its product with an exponent is exact.
_LOG_2_HIGH = 0.6931471803691238
_LOG_2_LOW = 1.9082149292705877e-10


@helper
def _series(x: float, c: Any) -> float:
    """The first eight terms of the power series Σ c[k]·x^k, by Estrin's scheme."""
    x2 = x * x
    low = c[0] + c[1] * x + x2 * (c[2] + c[3] * x)
    return low + x2 * x2 * (c[4] + c[5] * x + x2 * (c[6] + c[7] * x))


@helper
def _longer_series(x: float, c: Any) -> float:
    """Eleven terms of a power series. A loop would keep the caller's loop from vectorising."""
    x4 = (x * x) * (x * x)
    return _series(x, c) + x4 * x4 * (c[8] + x * (c[9] + x * c[10]))


@helper
def log(x: float) -> float:
    """The logarithm of a positive normal number, to a few units in the last place."""
    # x = 2^exponent·m with m in [√½, √2), and log m = 2·atanh((m - 1)/(m + 1)).
    bits = np.float64(x).view(np.uint64)
    biased = (bits + np.uint64(_BITS_OF_ONE - _BITS_OF_ROOT_HALF)) >> np.uint64(52)
    m = np.uint64(bits - (biased << np.uint64(52)) + np.uint64(_BITS_OF_ONE)).view(np.float64)
    # AVX2 cannot convert whole numbers of 64 bits, so the exponent is laid into a float.
    exponent = np.uint64(biased | np.uint64(_BITS_OF_2_TO_52)).view(np.float64) - (2.0**52 + 1023)
    s = (m - 1) / (m + 1)
    x2 = s * s
    x8 = (x2 * x2) * (x2 * x2)
    atanh = s * (_series(x2, _ATANH) + x8 * x8 * (_ATANH[8] + _ATANH[9] * x2))
    return exponent * math.log(2) + 2 * atanh


@helper
def exp(x: float) -> float:
    """exp(x) for x up to 700, to a few units in the last place. An x below -700 counts as -700."""
    x = x if x > -700 else -700.0
    # exp(x) = 2^power·exp(rest), with |rest| up to log(2)/2.
    power = np.rint(x * (1 / math.log(2)))
    rest = (x - power * _LOG_2_HIGH) - power * _LOG_2_LOW
    r2 = rest * rest
    c = _EXP
    high = c[8] + c[9] * rest + r2 * (c[10] + c[11] * rest + r2 * (c[12] + c[13] * rest))
    total = _series(rest, c) + (r2 * r2) * (r2 * r2) * high
    # Adding 2^52 puts power + 1023 into the lowest bits, and the shift makes it an exponent.
    biased = np.float64(power + (2.0**52 + 1023)).view(np.uint64)
    return total * np.uint64(biased << np.uint64(52)).view(np.float64)


@helper
def sine_and_fall(angle: float) -> tuple[float, float]:
    """sin and 1 - cos, of an angle that is moved by at most 3e-16 of itself.

    Both come from the half angle h, as 2·sin(h)·cos(h) and 2·sin²(h). So 1 - cos keeps its digits
    at small angles.
    """
    turns = angle * (0.5 / math.pi)
    half = math.pi * (turns - np.rint(turns))
    sin = half * _longer_series(half * half, _SIN)
    cos = _longer_series(half * half, _COS)
    return 2 * sin * cos, 2 * sin * sin
