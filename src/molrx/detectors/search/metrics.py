"""Branch metrics in the form that the compiled searches read, a tile of symbols at a time."""

from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Floats
from molrx.detectors.search.branches import AnyBranches
from molrx.kernels import lanes
from molrx.kernels.compiled import helper

TILE, WIDTH = 128, 32  # symbols in the cache, and in registers


class Metrics(NamedTuple):
    """The metrics of all branches, as polynomials in z = operator·y, which has length d.

    Row i of a branch is table[i, d] + Σ table[i, j]·z[j]. Its metric is table[-1, d] plus either
    that one row, or, if `squared`, the squares of d rows in which j ends at i.
    """

    operator: Floats  # (d, N)
    table: Floats  # (rows + 1, d + 1, branches)
    squared: bool


def metrics_of(branches: AnyBranches, open_symbols: int = 1) -> Metrics:
    """They include the priors of the newest `open_symbols`, twice if the metric is squared."""
    table, logs = branches.coefficients(), branches.alphabet.log_priors(open_symbols)
    table[-1, -1] += (2 - branches.poisson) * np.resize(logs.max() - logs, table.shape[2])
    return Metrics(branches.operator, table, not branches.poisson)


@helper
def least(first: float, second: float) -> float:
    """The lesser of two numbers in one instruction, where `min` takes several."""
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
    rows, d = len(table) - 1, len(z)
    for t in range(0, TILE, WIDTH):
        for b in range(table.shape[2]):
            total = lanes.spread(table[rows, d, b], WIDTH)
            for i in range(rows):
                row = lanes.spread(table[i, d, b], WIDTH)
                for j in range(i + 1 if squared else d):
                    row += table[i, j, b] * lanes.load(z, j * TILE + t, WIDTH)
                total = total + row * row if squared else total + row
            lanes.store(out, b * TILE + t, total)
