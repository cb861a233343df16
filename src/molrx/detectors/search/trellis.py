"""The compiled trellis steps: branch metrics and add-compare-select.

All kernels advance from `start` until `choices`, with a byte for each symbol and state, is full.
`totals` holds the total of the state that each branch leaves, in two rows that take turns, starting
with row `position % 2`. The least total is taken off all of them every `rebase` symbols, a power of
two.
"""

import functools
from collections.abc import Callable

import numpy as np

from molrx._util.arrays import Bits, Floats, aligned
from molrx.detectors.search import metrics as tiles
from molrx.detectors.search.metrics import TILE, Metrics, difference, fill_tile, least
from molrx.kernels import lanes
from molrx.kernels.compiled import kernel

_WIDTH = 8  # branches that are measured together, and states that advance together


def search_for(metrics: Metrics, rebase: int = 256, levels: int = 2) -> Callable[..., None]:
    """A Viterbi kernel, which takes `columns`, `start`, `position`, `totals` and `choices`."""
    operator, table, squared = metrics
    if levels > 2:
        return functools.partial(_many_levels, metrics, levels)
    if table.shape[2] < 2 * _WIDTH:
        return functools.partial(_few_states, metrics, rebase)
    groups = table.reshape(-1, table.shape[2] // _WIDTH, _WIDTH).swapaxes(0, 1)
    laid = aligned(table.shape)  # in the order in which it is read
    laid[:] = groups.reshape(table.shape)
    search = _many_states(len(operator), squared)
    return functools.partial(search, metrics._replace(table=laid), rebase)


@kernel(uses=(lanes, tiles))
def _few_states(
    metrics: Metrics,
    rebase: int,
    columns: Floats,
    start: int,
    position: int,
    totals: Floats,
    choices: Bits,
) -> None:
    """Add-compare-select for up to four states, whose totals a to d stay in registers."""
    operator, table, squared = metrics
    states, turn = totals.shape[1] >> 1, position & 1
    z, tile, held = np.empty((len(operator), TILE)), np.empty((8, TILE)), np.empty((4, TILE))
    for s in range(4):
        held[s, 0] = totals[turn, 2 * s] if s < states else np.inf
    a, b, c, d = held[0, 0], held[1, 0], held[2, 0], held[3, 0]
    symbols = len(choices) // states
    for first in range(0, symbols, TILE):
        count, done = TILE if first + TILE < symbols else symbols - first, 0
        difference(operator, columns, start + first, z)
        fill_tile(table, squared, z, tile)
        while done < count and states > 1:
            due = done + rebase - ((position + first + done) & (rebase - 1))
            steps = range(np.uint64(done), np.uint64(due if due < count else count))
            if states == 2:
                for t in steps:
                    held[0, t], held[1, t] = a, b
                    e = least(a + tile[0, t], b + tile[2, t])
                    a, b = e, least(a + tile[1, t], b + tile[3, t])
            else:
                for t in steps:
                    held[0, t], held[1, t], held[2, t], held[3, t] = a, b, c, d
                    e = least(a + tile[0, t], c + tile[4, t])
                    f = least(a + tile[1, t], c + tile[5, t])
                    c = least(b + tile[2, t], d + tile[6, t])
                    a, b, d = e, f, least(b + tile[3, t], d + tile[7, t])
            if due <= count:
                e = least(least(a, b), least(c, d))
                a, b, c, d = a - e, b - e, c - e, d - e
            done = due
        out = choices[first * states :]  # found apart from the totals, so that it vectorises
        if states == 1:
            for t in range(count):
                out[t] = tile[1, t] < tile[0, t]
        elif states == 2:
            for t in range(count):
                out[2 * t] = held[1, t] + tile[2, t] < held[0, t] + tile[0, t]
                out[2 * t + 1] = held[1, t] + tile[3, t] < held[0, t] + tile[1, t]
        else:
            for t in range(count):
                for s in range(4):
                    low, high = held[s >> 1, t] + tile[s, t], held[2 + (s >> 1), t] + tile[4 + s, t]
                    out[4 * t + s] = high < low
    held[0, 0], held[1, 0], held[2, 0], held[3, 0] = a, b, c, d
    for branch in range(2 * states):
        totals[(position + symbols) & 1, branch] = held[branch >> 1, 0]


@functools.cache
def _many_states(d: int, squared: bool) -> Callable[..., None]:
    """Add-compare-select on eight states at once, compiled for one d so that its loops unroll."""
    rows, size = d if squared else 1, _WIDTH * (d + 1)

    @kernel(uses=(lanes, tiles))
    def search(
        metrics: Metrics,
        rebase: int,
        columns: Floats,
        start: int,
        position: int,
        totals: Floats,
        choices: Bits,
    ) -> None:
        table, states, z = metrics.table, totals.shape[1] >> 1, np.empty((d, TILE))
        pair = np.empty(4 * states)  # the table is read once for the metrics of two symbols
        for t in range(len(choices) // states):
            turn, symbol = (position + t) & 1, t & (TILE - 1)
            if not symbol:
                difference(metrics.operator, columns, start + t, z)
            for b in range(0, 0 if t & 1 else 2 * states, _WIDTH):
                first = b * (rows + 1) * (d + 1)
                now = later = lanes.load(table, first + (rows + 1) * size - _WIDTH, _WIDTH)
                for i in range(rows):
                    row = other = lanes.load(table, first + (i + 1) * size - _WIDTH, _WIDTH)
                    for j in range(d):
                        if j <= i or not squared:
                            weights = lanes.load(table, first + i * size + _WIDTH * j, _WIDTH)
                            row += z[j, symbol] * weights
                            other += z[j, symbol + 1] * weights
                    now = now + row * row if squared else now + row
                    later = later + other * other if squared else later + other
                lanes.store(pair, b, now)
                lanes.store(pair, 2 * states + b, later)
            for s in range(0, states, _WIDTH):
                own, old = 2 * (t & 1) * states + s, 2 * turn * states + s
                low = lanes.load(pair, own, _WIDTH) + lanes.load(totals, old, _WIDTH)
                high = lanes.load(pair, own + states, _WIDTH)
                high += lanes.load(totals, old + states, _WIDTH)
                lanes.store_less(choices, t * states + s, high, low)
                best = lanes.doubled(lanes.least(high, low))
                lanes.store(totals, 2 * ((1 - turn) * states + s), best)
            if (position + t + 1) & (rebase - 1) == 0:
                lowest = np.inf
                for b in range(2 * states):
                    lowest = least(lowest, totals[1 - turn, b])
                for b in range(2 * states):
                    totals[1 - turn, b] -= lowest

    return search


@kernel(uses=(lanes, tiles))
def _many_levels(
    metrics: Metrics,
    levels: int,
    columns: Floats,
    start: int,
    position: int,
    totals: Floats,
    choices: Bits,
) -> None:
    """Add-compare-select where more than two branches meet. It rebases at every symbol."""
    operator, table, squared = metrics
    states = totals.shape[1] // levels
    z, tile = np.empty((len(operator), TILE)), np.empty((totals.shape[1], TILE))
    for t in range(len(choices) // states):
        if not t % TILE:
            difference(operator, columns, start + t, z)
            fill_tile(table, squared, z, tile)
        old, new = totals[(position + t) & 1], totals[(position + t + 1) & 1]
        lowest = old[::levels].min()
        for s in range(states):
            choice, best = 0, np.inf
            for j in range(levels):
                total = old[s + j * states] - lowest + tile[s + j * states, t % TILE]
                if total < best:
                    choice, best = j, total
            choices[t * states + s] = choice
            for q in range(levels):
                new[s * levels + q] = best
