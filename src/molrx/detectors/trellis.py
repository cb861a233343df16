"""The compiled trellis steps: branch metrics and add-compare-select.

Both kernels advance over as many symbols from `start` as `choices` has rows. `totals` holds the
total of the state that each branch leaves, in two rows that take turns, starting with row
`position % 2`. The least total is taken off all of them every `rebase` symbols, a power of two.
"""

import functools
from collections.abc import Callable

import numpy as np

from molrx import lanes
from molrx.arrays import Bits, Floats, aligned
from molrx.compiled import helper, kernel
from molrx.detectors import metrics as tiles
from molrx.detectors.metrics import TILE, Metrics, difference, fill_tile, metrics_of

_WIDTH, _BOTH = 8, 16  # states that advance together, and the branches into them
_SIGNATURE = f"void({tiles.SIGNATURE}, i8, f8[:, ::1], i8, i8, f8[:, ::1], u1[:, ::1])"


def search_for(metrics: Metrics, rebase: int = 256) -> Callable[..., None]:
    """It takes the columns, `start`, `position`, `totals` and `choices`."""
    operator, table, squared = metrics
    if table.shape[2] < _BOTH:
        return functools.partial(_few_states, metrics, rebase)
    groups = table.reshape(-1, 2, table.shape[2] // _BOTH, _WIDTH).transpose(2, 0, 1, 3)
    laid = aligned(table.shape)  # in the order in which it is read
    laid[:] = groups.reshape(table.shape)
    search = _many_states(len(operator), squared)
    return functools.partial(search, (operator, laid, squared), rebase)


def advance_kernel(states: int, kept: int) -> Callable[..., None]:
    """The search for Gaussian branches, given their `table` with a column per branch."""

    def advance(
        columns: Floats,
        start: int,
        position: int,
        operator: Floats,
        table: Floats,
        totals: Floats,
        choices: Bits,
    ) -> None:
        search_for(metrics_of(operator, table.T, False))(columns, start, position, totals, choices)

    return advance


@helper
def _less(low: float, high: float) -> float:
    return high if high < low else low


@kernel(_SIGNATURE, uses=(lanes, tiles))
def _few_states(
    metrics: Metrics,
    rebase: int,
    columns: Floats,
    start: int,
    position: int,
    totals: Floats,
    choices: Bits,
) -> None:
    """Metrics are found for many symbols at once, and the totals stay in registers."""
    operator, table, squared = metrics
    states, turn = choices.shape[1], position & 1
    z, tile, held = np.empty((len(operator), TILE)), np.empty((8, TILE)), np.empty((4, TILE))
    for s in range(4):
        held[s, 0] = totals[turn, 2 * s] if s < states else np.inf
    a, b, c, d = held[0, 0], held[1, 0], held[2, 0], held[3, 0]
    for first in range(0, len(choices), TILE):
        difference(operator, columns, start + first, z)
        fill_tile(table, squared, z, tile)
        count = TILE if first + TILE < len(choices) else len(choices) - first
        for t in range(count):
            held[0, t], held[1, t] = a, b
            if states == 2:
                e = _less(a + tile[0, t], b + tile[2, t])
                a, b = e, _less(a + tile[1, t], b + tile[3, t])
            elif states == 4:
                held[2, t], held[3, t] = c, d
                e, f = _less(a + tile[0, t], c + tile[4, t]), _less(a + tile[1, t], c + tile[5, t])
                c = _less(b + tile[2, t], d + tile[6, t])
                a, b, d = e, f, _less(b + tile[3, t], d + tile[7, t])
            if (position + first + t) & (rebase - 1) == 0:
                least = _less(_less(a, b), _less(c, d))
                a, b, c, d = a - least, b - least, c - least, d - least
        for s in range(states):
            low, high = np.uint64(s), np.uint64(s + states)
            for t in range(count):
                better = held[high >> 1, t] + tile[high, t] < held[low >> 1, t] + tile[low, t]
                choices[np.uint64(first + t), low] = better
    held[0, 0], held[1, 0], held[2, 0], held[3, 0] = a, b, c, d
    for branch in range(2 * states):
        totals[(position + len(choices)) & 1, branch] = held[branch >> 1, 0]


@functools.cache
def _many_states(kept: int, squared: bool) -> Callable[..., None]:
    """Eight states advance at once. It is compiled for one d, so that the metrics' loops unroll."""
    rows, size = kept if squared else 1, _BOTH * (kept + 1)

    @kernel(_SIGNATURE, uses=(lanes, tiles))
    def search(
        metrics: Metrics,
        rebase: int,
        columns: Floats,
        start: int,
        position: int,
        totals: Floats,
        choices: Bits,
    ) -> None:
        table, states, z = metrics[1], choices.shape[1], np.empty((kept, TILE))
        for t in range(len(choices)):
            turn, symbol = (position + t) & 1, t & (TILE - 1)
            if not symbol:
                difference(metrics[0], columns, start + t, z)
            for s in range(0, states, _WIDTH):
                first = 2 * s * (rows + 1) * (kept + 1)
                both = lanes.load(table, first + (rows + 1) * size - _BOTH, _BOTH)
                for i in range(rows):
                    row = lanes.load(table, first + (i + 1) * size - _BOTH, _BOTH)
                    for j in range(kept):
                        if j <= i or not squared:
                            weights = lanes.load(table, first + i * size + _BOTH * j, _BOTH)
                            value = lanes.spread(z[j, symbol], _BOTH)
                            row = lanes.multiply_add(weights, value, row)
                    both = lanes.multiply_add(row, row, both) if squared else lanes.add(row, both)
                low, high = lanes.halves(both)
                low = lanes.add(low, lanes.load(totals, 2 * turn * states + s, _WIDTH))
                high = lanes.add(high, lanes.load(totals, (2 * turn + 1) * states + s, _WIDTH))
                lanes.store_less(choices, t * states + s, high, low)
                best = lanes.doubled(lanes.least(high, low))
                lanes.store(totals, 2 * ((1 - turn) * states + s), best)
            if (position + t) & (rebase - 1) == 0:
                least = np.inf
                for b in range(2 * states):
                    least = totals[1 - turn, b] if totals[1 - turn, b] < least else least
                for b in range(2 * states):
                    totals[1 - turn, b] -= least

    return search
