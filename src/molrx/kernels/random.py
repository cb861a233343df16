"""Standard normal draws, by Marsaglia and Tsang's ziggurat.

`LANES` copies of NumPy's SFC64 generator run side by side, which suits vector instructions. The
lowest bits of a word pick a layer of the ziggurat, and the highest a signed place in it. One word
in 230 falls near the curve or in the tail, and is settled with further words of the first lane.
"""

import functools
import math
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from molrx._util.arrays import Floats
from molrx.kernels.compiled import helper, kernel

LANES = 128
GROUP = 4 * LANES  # draws come in multiples of this
LAYERS = 1024
_TAIL = 4.038849846109504  # where it begins, so that the layers, all of one area, reach the top


def seed_lanes(seed: np.random.SeedSequence) -> NDArray[np.uint64]:
    """The state of `LANES` generators: all first words, then all second words, and so on."""
    state = np.random.PCG64(seed).random_raw(4 * LANES)
    state[3 * LANES :] = 1  # the counters
    return state


@functools.cache
def layer_widths() -> Floats:
    """The ziggurat's widths, from the bottom layer, which includes the tail, up to 0."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


@helper
def _step(a: Any, b: Any, c: Any, counter: Any) -> Any:
    word = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + word


@helper
def fill_group(state: NDArray[np.uint64], words: NDArray[np.uint64]) -> None:
    """Draw four 64-bit words from each lane, whose state stays in registers meanwhile."""
    for i in range(LANES):
        a, b, c, counter = state[i], state[LANES + i], state[2 * LANES + i], state[3 * LANES + i]
        words[i], a, b, c = _step(a, b, c, counter)
        words[LANES + i], a, b, c = _step(a, b, c, counter + np.uint64(1))
        words[2 * LANES + i], a, b, c = _step(a, b, c, counter + np.uint64(2))
        words[3 * LANES + i], a, b, c = _step(a, b, c, counter + np.uint64(3))
        state[i], state[LANES + i], state[2 * LANES + i] = a, b, c
        state[3 * LANES + i] = counter + np.uint64(4)


@helper
def _next(state: NDArray[np.uint64]) -> Any:
    a, b, c, counter = state[0], state[LANES], state[2 * LANES], state[3 * LANES]
    word, state[0], state[LANES], state[2 * LANES] = _step(a, b, c, counter)
    state[3 * LANES] += np.uint64(1)
    return word


@helper
def uniform(state: NDArray[np.uint64]) -> float:
    return (np.int64(_next(state) >> np.uint64(1)) + 0.5) * 2.0**-63


@register_jitable
def _slow_normal(word: Any, state: NDArray[np.uint64], widths: Floats) -> float:
    while True:
        layer = np.int64(word & np.uint64(LAYERS - 1))
        x = (np.int64(word) >> 11) * (widths[layer] * 2.0**-52)
        if abs(x) < widths[layer + 1]:
            return x
        while layer == 0:
            beyond = -math.log(uniform(state)) / widths[1]
            if -2 * math.log(uniform(state)) > beyond * beyond:
                return math.copysign(widths[1] + beyond, x)
        low, high = math.exp(-(widths[layer] ** 2) / 2), math.exp(-(widths[layer + 1] ** 2) / 2)
        if low + uniform(state) * (high - low) < math.exp(-x * x / 2):
            return x
        word = _next(state)


@helper
def normal(state: NDArray[np.uint64], widths: Floats) -> float:
    """One standard normal draw, for a kernel that needs few. `widths` are the `layer_widths`."""
    word = _next(state)
    layer = word & np.uint64(LAYERS - 1)
    x = (np.int64(word) >> 11) * (widths[layer] * 2.0**-52)
    return x if abs(x) < widths[layer + np.uint64(1)] else _slow_normal(word, state, widths)


def fill_normals(state: NDArray[np.uint64], out: Floats) -> None:
    """Fill an array with standard normal draws. The rest of the last `GROUP` is dropped."""
    whole = out if len(out) % GROUP == 0 else np.empty(len(out) + -len(out) % GROUP)
    ziggurat(state, layer_widths(), whole)
    if whole is not out:
        out[:] = whole[: len(out)]


@kernel("void(u8[::1], f8[::1], f8[::1])")
def ziggurat(state: NDArray[np.uint64], widths: Floats, out: Floats) -> None:
    words, scaled = np.empty(GROUP, np.uint64), widths * 2.0**-52
    for start in range(0, len(out), GROUP):
        fill_group(state, words)
        normals, i = out[start:], np.uint64(0)
        while i < GROUP:
            while i < GROUP:  # no call in here, so that all stays in registers
                layer = words[i] & np.uint64(LAYERS - 1)
                normals[i] = x = (np.int64(words[i]) >> 11) * scaled[layer]
                if abs(x) >= widths[layer + np.uint64(1)]:
                    break
                i += np.uint64(1)
            if i < GROUP:
                normals[i] = _slow_normal(words[i], state, widths)
                i += np.uint64(1)
