"""Standard normal draws, laid out for vector instructions.

`LANES` copies of NumPy's SFC64 generator run side by side, and the Box-Muller transform turns two
words of a lane into two normals. The logarithm, sine and cosine are polynomials, good to a few
units in the last place, because calls into the C library do not vectorise.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from molrx.arrays import Floats
from molrx.compiled import kernel

LANES = 128
GROUP = 2 * LANES  # draws come in multiples of this

_ATANH = tuple(1 / (2 * k + 1) for k in range(10))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(9))


def seed_lanes(seed: np.random.SeedSequence) -> NDArray[np.uint64]:
    """The state of `LANES` generators: all first words, then all second words, and so on."""
    state = seed.generate_state(4 * LANES, np.uint64).astype(np.uint64)
    state[3 * LANES :] = 1  # the counters
    return state


@intrinsic
def _float_from_bits(_context: Any, _word: Any) -> Any:
    return types.float64(types.uint64), lambda c, builder, s, a: builder.bitcast(
        a[0], ir.DoubleType()
    )


@intrinsic
def _bits_of_float(_context: Any, _value: Any) -> Any:
    return types.uint64(types.float64), lambda c, builder, s, a: builder.bitcast(
        a[0], ir.IntType(64)
    )


@register_jitable(inline="always")
def _step(a: Any, b: Any, c: Any, counter: Any) -> Any:
    word = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + word


@register_jitable(inline="always")
def _series(x: float, c: Any) -> float:
    """The first eight terms of a power series."""
    x2 = x * x
    low = c[0] + c[1] * x + x2 * (c[2] + c[3] * x)
    return low + x2 * x2 * (c[4] + c[5] * x + x2 * (c[6] + c[7] * x))


@register_jitable(inline="always")
def _log(x: float) -> float:
    # x = 2^exponent·m with m in [√½, √2), and log m = 2·atanh((m - 1)/(m + 1)).
    bits = _bits_of_float(x)
    exponent = np.int64(bits - np.uint64(0x3FE6A09E667F3BCD)) >> 52
    m = _float_from_bits(bits - np.uint64(exponent << 52))
    s = (m - 1) / (m + 1)
    x2 = s * s
    x8 = (x2 * x2) * (x2 * x2)
    atanh = s * (_series(x2, _ATANH) + x8 * x8 * (_ATANH[8] + _ATANH[9] * x2))
    return exponent * math.log(2) + 2 * atanh


@register_jitable(inline="always")
def _words(state: NDArray[np.uint64], out: NDArray[np.uint64]) -> None:
    for start in range(0, len(out), LANES):
        words = out[start:]
        for i in range(LANES):
            a, b, c, counter = (
                state[i],
                state[LANES + i],
                state[2 * LANES + i],
                state[3 * LANES + i],
            )
            words[i], state[i], state[LANES + i], state[2 * LANES + i] = _step(a, b, c, counter)
            state[3 * LANES + i] = counter + np.uint64(1)


@kernel("void(u8[::1], u8[::1])")
def fill_words(state: NDArray[np.uint64], out: NDArray[np.uint64]) -> None:
    """Raw words, one per lane in turn. The length of `out` is a multiple of `LANES`."""
    _words(state, out)


@kernel("void(u8[::1], f8[::1])")
def fill_normals(state: NDArray[np.uint64], out: Floats) -> None:
    """Normals of size up to 9.4. The length of `out` is a multiple of `GROUP`."""
    words = np.empty(GROUP, np.uint64)
    for start in range(0, len(out), GROUP):
        _words(state, words)
        normals = out[start:]
        for i in range(LANES):
            uniform = (np.int64(words[i] >> np.uint64(1)) + 0.5) * 2.0**-63
            normals[i] = np.sqrt(-2 * _log(uniform))
        for i in range(LANES):
            # The top bits give an angle within ±45°, and the two lowest a quarter turn.
            word = words[LANES + i]
            angle = (np.int64(word) >> 11) * (math.pi / 2 * 2.0**-53)
            x2 = angle * angle
            x8 = (x2 * x2) * (x2 * x2)
            sin, cos = angle * _series(x2, _SIN), _series(x2, _COS) + x8 * x8 * _COS[8]
            radius = -normals[i] if word & np.uint64(2) else normals[i]
            quarter = word & np.uint64(1)
            normals[i] = radius * (-sin if quarter else cos)
            normals[LANES + i] = radius * (cos if quarter else sin)
