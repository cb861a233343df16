"""The compiled loops of detectors whose decisions feed back.

Bit k of a `past` is the decision k + 1 symbols ago.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Bits, Floats
from molrx.detectors.search import metrics as tiles
from molrx.detectors.search.branches import AnyBranches
from molrx.detectors.search.metrics import TILE, Metrics, difference, fill_tile, least
from molrx.kernels import lanes
from molrx.kernels.compiled import helper, kernel

_FEW, _WIDTH = 16, tiles.WIDTH  # branches, and symbols in registers


def feedback_kernel(branches: AnyBranches) -> Callable[[Floats, int, Bits], int]:
    """The kernel for these branches. It takes the samples and the past, fills in the decisions,
    and returns the new past."""
    operator, table, squared = tiles.metrics_of(branches, branches.ahead + 1)
    loop = _all_branches
    if len(branches.means) > _FEW:
        loop, table = _tried_branches(len(operator), squared), table.transpose(2, 0, 1).copy()
    return functools.partial(loop, Metrics(operator, table, squared), branches.ahead)


@helper
def _walk(
    outcomes: NDArray[np.int64], count: int, past: int, pasts: int, decided: Bits, first: int
) -> int:
    """Follow the decisions through `outcomes`, whose bit s is the decision after the past s.

    Deciding for every past beforehand means that no sum has to wait for the decision before it.
    """
    if pasts == 2:
        for t in range(count):
            decided[np.uint64(first + t)] = past = (outcomes[t] >> past) & 1
        return past
    for t in range(count):
        decided[np.uint64(first + t)] = bit = (outcomes[t] >> past) & 1
        past = (2 * past + bit) & (pasts - 1)
    return past


@kernel(uses=(lanes, tiles))
def _all_branches(metrics: Metrics, ahead: int, columns: Floats, past: int, decided: Bits) -> int:
    """A kernel that measures every branch for a tile of symbols, which suits few branches."""
    operator, table, squared = metrics
    count, half = table.shape[2], 1 << ahead
    z, tile = np.empty((len(operator), TILE)), np.empty((count, TILE))
    outcomes, pasts = np.empty(TILE, np.int64), count >> (ahead + 1)
    for first in range(0, len(decided), TILE):
        difference(operator, columns, first, z)
        fill_tile(table, squared, z, tile)
        for b in range(count):  # the best of the later bits, for each past and current bit
            for t in range(TILE if b % half else 0):
                tile[b - b % half, t] = least(tile[b - b % half, t], tile[b, t])
        for t in range(TILE):
            outcomes[t] = 0
        for s in range(pasts):
            zero, one = np.uint64(2 * s * half), np.uint64((2 * s + 1) * half)
            for t in range(TILE):
                outcomes[t] |= np.int64(tile[one, t] < tile[zero, t]) << s
        symbols = TILE if first + TILE < len(decided) else len(decided) - first
        past = _walk(outcomes, symbols, past, pasts, decided, first)
    return past


@functools.cache
def _tried_branches(d: int, squared: bool) -> Callable[..., int]:
    """A kernel that measures only the branches which continue the past decisions.

    Its table has the branch first. It is compiled for one d, so that the inner loops unroll.
    """
    rows = d if squared else 1

    @kernel(uses=(lanes, tiles))
    def decide(metrics: Metrics, ahead: int, columns: Floats, past: int, decided: Bits) -> int:
        operator, table, half = metrics.operator, metrics.table, 1 << ahead
        z, last = np.empty((d, TILE)), (len(table) >> (ahead + 1)) - 1
        for t in range(len(decided)):
            symbol = t & (TILE - 1)
            if not symbol:
                difference(operator, columns, t, z)
            best_zero = best_one = np.inf
            for later in range(half):
                low = np.uint64(2 * past * half + later)
                high = np.uint64((2 * past + 1) * half + later)
                zero, one = table[low, rows, d], table[high, rows, d]
                for i in range(rows):
                    row, other = table[low, i, d], table[high, i, d]
                    for j in range(d):
                        if j <= i or not squared:
                            row += table[low, i, j] * z[j, symbol]
                            other += table[high, i, j] * z[j, symbol]
                    zero += row * row if squared else row
                    one += other * other if squared else other
                best_zero, best_one = least(best_zero, zero), least(best_one, one)
            decided[t] = best_one < best_zero
            past = (2 * past + (best_one < best_zero)) & last
        return past

    return decide


@kernel("void(f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[::1], u1[::1])", uses=(lanes, tiles))
def equalise(
    columns: Floats,
    weights: Floats,
    feedback: Floats,
    thresholds: Floats,
    values: Floats,
    decided: Bits,
) -> None:
    """The loop of `LinearFeedback`. It fills `decided` after the past decisions at its start.

    If `values` is empty, a decision feeds back its own number.
    """
    past, (samples, stride) = len(feedback), columns.shape
    threshold = thresholds[0]
    total, outcomes = np.empty(TILE), np.empty(TILE, np.int64)
    for start in range(0, len(decided) - past, TILE):
        first = past + start
        count = TILE if first + TILE < len(decided) else len(decided) - first
        for t in range(0, count & -_WIDTH, _WIDTH):
            wide = lanes.spread(-threshold, _WIDTH)
            for ahead in range(len(weights)):
                for n in range(samples):
                    counts = lanes.load(columns, n * stride + start + t + ahead, _WIDTH)
                    wide += weights[ahead, n] * counts
            lanes.store(total, t, wide)
        for t in range(count & -_WIDTH, count):
            one = -threshold
            for ahead in range(len(weights)):
                for n in range(samples):
                    one += columns[n, start + t + ahead] * weights[ahead, n]
            total[t] = one
        if past > 3 or len(thresholds) > 1:
            for t in range(count):
                output = total[t]
                if len(values):
                    for k in range(past - 1, -1, -1):
                        output -= feedback[k] * values[decided[np.uint64(first + t - 1 - k)]]
                else:
                    for k in range(past - 1, -1, -1):
                        output -= feedback[k] * decided[np.uint64(first + t - 1 - k)]
                symbol = np.int64(output > 0)
                for q in range(1, len(thresholds)):
                    symbol += output > thresholds[q] - threshold
                decided[np.uint64(first + t)] = symbol
            continue
        for t in range(TILE):
            outcomes[t] = 0
        for s in range(1 << past):
            level = 0.0
            for k in range(past):
                level += feedback[k] * ((s >> k) & 1)
            for t in range(count):
                outcomes[t] |= np.int64(total[t] > level) << s
        state = 0
        for k in range(past):
            state |= int(decided[first - 1 - k]) << k
        _walk(outcomes, count, state, 1 << past, decided, first)
