"""The least-squares filter behind `matched` and `mmse`."""

import numpy as np

from molrx.arrays import Floats

# A sample whose mean is 0 has no variance either. This keeps its weight finite.
LEAST_VARIANCE = 1e-9


def covariance_root(variances: Floats, spread: Floats) -> Floats:
    """An upper triangular R with RᵀR = diag(variances) + spreadᵀ·spread.

    QR never forms the squares, which would lose the shot noise beside the ISI at large M.
    """
    shot = np.diag(np.sqrt(np.maximum(variances, LEAST_VARIANCE)))
    return np.linalg.qr(np.vstack([spread, shot]), mode="r")


def wiener_filter(variances: Floats, spread: Floats, target: Floats) -> Floats:
    """(diag(variances) + spreadᵀ·spread)⁻¹ · target."""
    root = covariance_root(variances, spread)
    return np.linalg.solve(root, np.linalg.solve(root.T, target))
