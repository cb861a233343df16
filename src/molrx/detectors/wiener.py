"""Covariance roots, and the least-squares filter behind `matched` and `mmse`."""

import numpy as np

from molrx.arrays import Floats

# A sample whose mean is 0 has no variance either. This keeps its weight finite.
LEAST_VARIANCE = 1e-9


def triangular_root(rows: Floats) -> Floats:
    """An upper triangular R with RᵀR = rowsᵀ·rows, for one matrix or a stack of them."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def wiener_filter(variances: Floats, spread: Floats, target: Floats) -> Floats:
    """(diag(variances) + spreadᵀ·spread)⁻¹ · target.

    QR never forms the squares, which would lose the shot noise beside the ISI at large M.
    """
    shot = np.diag(np.sqrt(np.maximum(variances, LEAST_VARIANCE)))
    root = triangular_root(np.vstack([spread, shot]))
    return np.linalg.solve(root, np.linalg.solve(root.T, target))
