"""Branch metrics in the form that the compiled searches read, a tile of symbols at a time."""

from typing import TypeAlias

import numpy as np

from molrx import lanes
from molrx.arrays import Floats, aligned
from molrx.compiled import helper

TILE, WIDTH = 128, 32  # symbols in the cache, and in registers

# The operator, the table, and whether rows are squared. With z = operator·y of length d, the table
# has shape (rows + 1, d + 1, branches), and row i is table[i, d] + Σ table[i, j]·z[j]. A metric is
# table[-1, d] plus either one row, or the squares of d rows in which j ends at i.
Metrics: TypeAlias = tuple[Floats, Floats, bool]
SIGNATURE = "Tuple((f8[:, ::1], f8[:, :, ::1], b1))"


def metrics_of(operator: Floats, listed: Floats, poisson: bool) -> Metrics:
    """`listed` is what the branches' `table` gives."""
    kept = len(operator)
    constant, means, whitening = listed[:, 0], listed[:, 1 : kept + 1], listed[:, kept + 1 :]
    table = aligned((2 if poisson else kept + 1, kept + 1, len(listed)))
    table[-1, -1] = constant
    if poisson:
        table[0, :-1] = means.T
    else:
        whitening = whitening.reshape(-1, kept, kept)
        table[:-1, :-1] = whitening.transpose(1, 2, 0)
        table[:-1, -1] = -np.einsum("bij,bj->ib", whitening, means)
    return operator, table, not poisson


@helper
def least(first: float, second: float) -> float:
    """One instruction, where `min` takes several."""
    return second if second < first else first


@helper
def difference(operator: Floats, columns: Floats, start: int, z: Floats) -> None:
    """Fill `z`, of shape (d, `TILE`), for the symbols from `start` on."""
    samples, stride = columns.shape
    for i in range(len(operator)):
        for t in range(0, TILE, WIDTH):
            if start + t + WIDTH <= stride:
                total = lanes.spread(0.0, WIDTH)
                for n in range(samples):
                    if operator[i, n] != 0:
                        total += operator[i, n] * lanes.load(columns, n * stride + start + t, WIDTH)
                lanes.store(z, i * TILE + t, total)
                continue
            for late in range(t, t + WIDTH):
                one = 0.0
                for n in range(samples if start + late < stride else 0):
                    one += operator[i, n] * columns[n, start + late]
                z[i, late] = one


@helper
def fill_tile(table: Floats, squared: bool, z: Floats, out: Floats) -> None:
    """Row b of `out` gets branch b's metric for each symbol of the tile."""
    rows, kept = len(table) - 1, len(z)
    for t in range(0, TILE, WIDTH):
        for b in range(table.shape[2]):
            total = lanes.spread(table[rows, kept, b], WIDTH)
            for i in range(rows):
                row = lanes.spread(table[i, kept, b], WIDTH)
                for j in range(i + 1 if squared else kept):
                    row += table[i, j, b] * lanes.load(z, j * TILE + t, WIDTH)
                total = total + row * row if squared else total + row
            lanes.store(out, b * TILE + t, total)
