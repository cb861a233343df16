"""Covariance roots, and the least-squares filter behind `matched` and `mmse`."""

from collections.abc import Iterable

import numpy as np

from molrx._util.arrays import Floats
from molrx.arrivals.gaussian import LEAST_VARIANCE


def triangular_root(rows: Floats) -> Floats:
    """An upper triangular R with RᵀR = rowsᵀ·rows, for one matrix or a stack of them."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def condensed(blocks: Iterable[Floats], width: int) -> Floats:
    """Rows with the same rowsᵀ·rows as all the blocks together, in bounded memory."""
    rows = np.empty((0, width))
    for block in blocks:
        rows = np.vstack([rows, block])
        if len(rows) > 2 * width and rows.size > 2**20:
            rows = triangular_root(rows)
    return rows


def wiener_filter(variances: Floats, spread: Floats, target: Floats) -> Floats:
    """(noise + spreadᵀ·spread)⁻¹ · target, where `variances` is that matrix or its diagonal.

    QR never forms the squares, which would lose the shot noise beside the ISI at large M.
    """
    if variances.ndim == 2:
        shot = np.linalg.cholesky(variances).T
    else:
        shot = np.diag(np.sqrt(np.maximum(variances, LEAST_VARIANCE)))
    root = triangular_root(np.vstack([spread, shot]))
    return np.linalg.solve(root, np.linalg.solve(root.T, target))
