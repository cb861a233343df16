"""Rates, draws and Poisson counts in one pass, for a link that shares its draws with no other.

It calls the same code as the separate steps, on pieces that stay in the fastest cache.
"""

import numpy as np
from numpy.typing import NDArray

from molrx import lanes
from molrx.arrays import Bits, Floats
from molrx.compiled import helper, kernel
from molrx.simulation import arrivals, random, rates

_PIECE = 2 * random.GROUP
_sum_rows, _normals, _poisson = map(
    helper, (rates.sum_rows, random.ziggurat, arrivals.poisson_quantiles)
)


@kernel(
    "void(i8[::1], f8[::1], i8, f8[::1], f8, u8[::1], f8[::1], f8, f8, u1[::1], f8[::1])",
    uses=(arrivals, lanes, random, rates),
)
def fused_counts(
    rows: NDArray[np.int64],
    signs: Floats,
    reach: int,
    responses: Floats,
    floor: float,
    state: NDArray[np.uint64],
    widths: Floats,
    scale: float,
    offset: float,
    table: Bits,
    out: Floats,
) -> None:
    unit, draws = np.empty(_PIECE), np.empty(_PIECE)
    for start in range(0, len(out), _PIECE):
        _sum_rows(rows[start // 8 :], signs[start // 8 :], reach, responses, floor, unit)
        _normals(state, widths, draws)
        _poisson(unit, scale, offset, draws, table, out[start : start + _PIECE])
