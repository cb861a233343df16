"""The compiled loops of detectors whose decisions feed back.

Bit k of a `past` is the decision k + 1 symbols ago.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from molrx import lanes
from molrx.arrays import Bits, Floats
from molrx.compiled import helper, kernel
from molrx.detectors import metrics as tiles
from molrx.detectors.branches import AnyBranches
from molrx.detectors.metrics import TILE, WIDTH, Metrics, difference, fill_tile, least, metrics_of

_FEW = 16  # branches
_SIGNATURE = f"i8({tiles.SIGNATURE}, i8, f8[:, ::1], i8, u1[::1])"


def follower(branches: AnyBranches) -> Callable[[Floats, int, Bits], int]:
    """It takes the columns, the past, and an array for the decisions, and returns the past."""
    operator, table, squared = metrics_of(branches.operator, branches.table(), branches.poisson)
    loop = _all_branches
    if len(branches.means) > _FEW:
        loop, table = _tried_branches(len(operator), squared), table.transpose(2, 0, 1).copy()
    return functools.partial(loop, (operator, table, squared), branches.ahead)


@helper
def _walk(
    verdicts: NDArray[np.int64], count: int, past: int, pasts: int, decided: Bits, first: int
) -> int:
    """Bit s of a verdict is the decision after the past s, so no sum has to wait for a decision."""
    if pasts == 2:
        for t in range(count):
            decided[np.uint64(first + t)] = past = (verdicts[t] >> past) & 1
        return past
    for t in range(count):
        decided[np.uint64(first + t)] = bit = (verdicts[t] >> past) & 1
        past = (2 * past + bit) & (pasts - 1)
    return past


@kernel(_SIGNATURE, uses=(lanes, tiles))
def _all_branches(metrics: Metrics, ahead: int, columns: Floats, past: int, decided: Bits) -> int:
    operator, table, squared = metrics
    count, half = table.shape[2], 1 << ahead
    z, tile = np.empty((len(operator), TILE)), np.empty((count, TILE))
    verdicts, pasts = np.empty(TILE, np.int64), count >> (ahead + 1)
    for first in range(0, len(decided), TILE):
        difference(operator, columns, first, z)
        fill_tile(table, squared, z, tile)
        for b in range(count):  # the best of the later bits, for each past and current bit
            for t in range(TILE if b % half else 0):
                tile[b - b % half, t] = least(tile[b - b % half, t], tile[b, t])
        for t in range(TILE):
            verdicts[t] = 0
        for s in range(pasts):
            zero, one = np.uint64(2 * s * half), np.uint64((2 * s + 1) * half)
            for t in range(TILE):
                verdicts[t] |= np.int64(tile[one, t] < tile[zero, t]) << s
        symbols = TILE if first + TILE < len(decided) else len(decided) - first
        past = _walk(verdicts, symbols, past, pasts, decided, first)
    return past


@functools.cache
def _tried_branches(kept: int, squared: bool) -> Callable[..., int]:
    """Its table has the branch first. It is compiled for one d, so that the inner loops unroll."""
    rows = kept if squared else 1

    @kernel(_SIGNATURE, uses=(lanes, tiles))
    def follow(metrics: Metrics, ahead: int, columns: Floats, past: int, decided: Bits) -> int:
        operator, table, half = metrics[0], metrics[1], 1 << ahead
        z, last = np.empty((kept, TILE)), (len(table) >> (ahead + 1)) - 1
        for t in range(len(decided)):
            symbol = t & (TILE - 1)
            if not symbol:
                difference(operator, columns, t, z)
            best_zero = best_one = np.inf
            for later in range(half):
                low, high = (
                    np.uint64(2 * past * half + later),
                    np.uint64((2 * past + 1) * half + later),
                )
                zero, one = table[low, rows, kept], table[high, rows, kept]
                for i in range(rows):
                    row, other = table[low, i, kept], table[high, i, kept]
                    for j in range(kept):
                        if j <= i or not squared:
                            row += table[low, i, j] * z[j, symbol]
                            other += table[high, i, j] * z[j, symbol]
                    zero += row * row if squared else row
                    one += other * other if squared else other
                best_zero, best_one = least(best_zero, zero), least(best_one, one)
            decided[t] = best_one < best_zero
            past = (2 * past + (best_one < best_zero)) & last
        return past

    return follow


@kernel("void(f8[:, ::1], f8[:, ::1], f8[::1], f8, u1[::1])", uses=(lanes, tiles))
def equalise(
    columns: Floats, weights: Floats, feedback: Floats, threshold: float, decided: Bits
) -> None:
    """`decided` begins with the past decisions, and the rest is filled."""
    past, (samples, stride) = len(feedback), columns.shape
    total, verdicts = np.empty(TILE), np.empty(TILE, np.int64)
    for start in range(0, len(decided) - past, TILE):
        first = past + start
        count = TILE if first + TILE < len(decided) else len(decided) - first
        for t in range(0, count & -WIDTH, WIDTH):
            wide = lanes.spread(-threshold, WIDTH)
            for ahead in range(len(weights)):
                for n in range(samples):
                    counts = lanes.load(columns, n * stride + start + t + ahead, WIDTH)
                    wide += weights[ahead, n] * counts
            lanes.store(total, t, wide)
        for t in range(count & -WIDTH, count):
            one = -threshold
            for ahead in range(len(weights)):
                for n in range(samples):
                    one += columns[n, start + t + ahead] * weights[ahead, n]
            total[t] = one
        if past > 3:
            for t in range(count):
                output = total[t]
                for k in range(past - 1, -1, -1):
                    output -= feedback[k] * decided[np.uint64(first + t - 1 - k)]
                decided[np.uint64(first + t)] = output > 0
            continue
        for t in range(TILE):
            verdicts[t] = 0
        for s in range(1 << past):
            level = 0.0
            for k in range(past):
                level += feedback[k] * ((s >> k) & 1)
            for t in range(count):
                verdicts[t] |= np.int64(total[t] > level) << s
        state = 0
        for k in range(past):
            state |= int(decided[first - 1 - k]) << k
        _walk(verdicts, count, state, 1 << past, decided, first)
