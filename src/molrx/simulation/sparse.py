"""Poisson counts for a link whose rates are all below `BELOW`, with no normal draws.

A count is the quantile at a uniform draw. Its first nine bits and the rate pick a cell of a table,
which nearly always holds one count throughout. Otherwise 53 more bits and the CDF settle it.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from molrx import lanes
from molrx.arrays import Bits, Floats
from molrx.compiled import helper, kernel
from molrx.simulation import arrivals, random, rates
from molrx.simulation.arrivals import COLUMNS, DOUBT, PER_RATE, TABLE_BELOW, count_table
from molrx.simulation.random import GROUP, fill_group, uniform

BELOW = TABLE_BELOW - 1e-6  # leaves room for rounding
_PIECE = 4 * GROUP  # a word holds four draws
_sum_rows = helper(rates.sum_rows)


@functools.cache
def sparse_table() -> Bits:
    table = count_table(np.arange(COLUMNS + 1) / COLUMNS)
    table[:, -1] = DOUBT  # it reaches into the tail
    return table.ravel()


@kernel(
    "void(i8[::1], i8, f8[::1], f8, u8[::1], f8, f8, u1[::1], f8[::1])",
    uses=(arrivals, lanes, random, rates),
)
def sparse_counts(
    rows: NDArray[np.int64],
    reach: int,
    responses: Floats,
    floor: float,
    state: NDArray[np.uint64],
    scale: float,
    offset: float,
    table: Bits,
    counts: Floats,
) -> None:
    unit, words = np.empty(_PIECE), np.empty(GROUP, np.uint64)
    cells, found = np.empty(_PIECE, np.int32), np.empty(_PIECE, np.uint8)
    draws, eights = words.view(np.uint16), found.view(np.uint64)
    for start in range(0, len(counts), _PIECE):
        _sum_rows(rows[start // 8 :], reach, responses, floor, unit)
        fill_group(state, words)
        out = counts[start:]
        for i in range(_PIECE):
            row = np.int32((offset + scale * unit[i]) * PER_RATE)
            cells[i] = row * COLUMNS + (draws[i] & (COLUMNS - 1))
        for i in range(_PIECE):
            found[i] = table[np.uint32(cells[i])]
        for i in range(_PIECE):
            out[i] = found[i]
        for j in range(_PIECE // 8):
            if eights[j] & np.uint64(0x8080808080808080):
                for i in range(8 * j, 8 * j + 8):
                    if found[i] == DOUBT:
                        rate, count = offset + scale * unit[i], 0.0
                        term = math.exp(-rate)
                        left = ((draws[i] & (COLUMNS - 1)) + uniform(state)) / COLUMNS - term
                        while left > 0 and term > 1e-17:
                            count += 1
                            term *= rate / count
                            left -= term
                        out[i] = count
