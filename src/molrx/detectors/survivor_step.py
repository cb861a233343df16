"""The compiled step of per-survivor processing.

Each survivor follows the background with a Kalman filter of one state, and a branch's metric allows
for the doubt that is left about it. All survivors share the filter's gain. If it adapts, it rises
while the best survivor's residuals are alike from one symbol to the next, and falls otherwise.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from molrx import vector_math
from molrx.arrays import Bits, Floats
from molrx.compiled import kernel
from molrx.detectors.survivors import (
    FORGETTING,
    GAIN_STEP,
    LEAST_GAIN,
    MOST_GAIN,
    OWN_BYTES,
    POISSON,
    WHITE,
)
from molrx.vector_math import log

_VECTORS = ", ".join(["f8[::1]"] * 6)


@functools.cache
def search_kernel(window: int, samples: int, noise: int) -> Callable[..., None]:
    """Compiled for one size of trellis. Arrays by branch and sample are flat, a branch at a time.

    Bit k of a state, a branch or a path is the one k symbols before the newest.
    """
    states, own = 1 << (window - 1), OWN_BYTES
    size, poisson, white = 2 * states * samples, noise == POISSON, noise == WHITE
    forgetting, step, least_gain, most_gain = FORGETTING, GAIN_STEP, LEAST_GAIN, MOST_GAIN

    @kernel(
        f"void(f8[:, ::1], i8, {_VECTORS}, u8[::1], f8[:, ::1], f8[::1], f8, b1, u1[::1])",
        uses=[vector_math],
    )
    def search(
        columns: Floats,
        start: int,
        near: Floats,
        tables: Floats,
        far: Floats,
        direction: Floats,
        waiting: Floats,
        totals: Floats,
        paths: NDArray[np.uint64],
        levels: Floats,
        tracker: Floats,
        least: float,
        adapts: bool,
        decided: Bits,
    ) -> None:
        means, shifts, counts = np.empty(size), np.empty(size), np.empty(size)
        costs, pulls, weights = np.empty(size), np.empty(size), np.empty(size)
        fresh, held = np.empty((4, 2 * states)), np.empty(2 * states, np.uint64)
        offsets, shocks = levels[0], levels[1]
        gain, information, power = tracker[0], tracker[1], tracker[2]
        for t in range(len(decided)):
            for s in range(states):
                older = paths[s] >> np.uint64(window - 1)
                for n in range(samples):
                    total = waiting[np.uint64(t * samples + n)]
                    for j in range(own):
                        byte = np.int64((older >> np.uint64(8 * j)) & np.uint64(255))
                        total += tables[np.uint64((256 * j + byte) * samples + n)]
                    i, count = 2 * s * samples + n, columns[n, np.uint64(start + t)]
                    means[i] = means[i + samples] = total
                    shifts[i] = shifts[i + samples] = offsets[s]
                    counts[i] = counts[i + samples] = count
            for i in range(size):
                y, mean = counts[i], means[i] + near[i]
                if white:
                    left = y - mean - shifts[i] * direction[i]
                    costs[i], pulls[i] = left * left / 2, left * direction[i]
                    weights[i] = direction[i] * direction[i]
                    continue
                # An offset must not make a count impossible that the bits explain.
                mean = max(mean + shifts[i], mean / 4, least)
                left, near_y = y - mean, max(y, 1.0)
                both = 1 / (near_y * (mean + 1))
                weight, ratio = both * near_y, log(mean * both * (mean + 1))
                costs[i] = -left - y * ratio if poisson else (left * left / mean + ratio) / 2
                pulls[i], weights[i] = left * weight, weight

            doubt = gain / (1 - gain) / (information or weights[:samples].sum())
            for b in range(2 * states):
                cost = pull = weight = 0.0
                for n in range(samples):
                    cost += costs[b * samples + n]
                    pull += pulls[b * samples + n]
                    weight += weights[b * samples + n]
                trust = doubt / (1 + doubt * weight)
                move = trust * pull
                # The quadratic rule would overshoot where a count is far from a low mean.
                relief = min(move * pull / 2, trust * weight * cost) if poisson else move * pull / 2
                fresh[0, b] = totals[b >> 1] + cost - relief
                fresh[1, b] = offsets[b >> 1] + move
                fresh[2, b], fresh[3, b] = pull, weight
                held[b] = (paths[b >> 1] << np.uint64(1)) | np.uint64(b & 1)
            best, lowest = 0, fresh[0, 0]
            for b in range(1, 2 * states):
                if fresh[0, b] < lowest:
                    best, lowest = b, fresh[0, b]
            before, shock = shocks[best >> 1], fresh[2, best]
            for s in range(states):
                b = s + states * (fresh[0, s + states] < fresh[0, s])
                totals[s], paths[s] = fresh[0, b] - lowest, held[b]
                offsets[s], shocks[s] = fresh[1, b], fresh[2, b]

            information += (forgetting if information else 1.0) * (fresh[3, best] - information)
            if adapts:
                power += (forgetting if power else 1.0) * (shock * shock - power)
                likeness = min(max(shock * before / (power + 1e-300), -4.0), 4.0)
                gain = min(max(gain * (1 + step * likeness), least_gain), most_gain)
            decided[t] = bit = (held[best] >> np.uint64(window - 1 + 8 * own)) & np.uint64(1)
            if bit:
                later = waiting[(t + 1) * samples :]
                for i in range(len(far)):
                    later[i] += far[i]
        tracker[0], tracker[1], tracker[2] = gain, information, power

    return search
