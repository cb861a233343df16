"""The Wiener filter w = C⁻¹·p behind `matched`, `mmse` and `dfe`, in square-root form.

C is the covariance of the samples' noise and intersymbol interference (ISI), and p is proportional
to the response to the wanted symbol. The variance of the ISI grows as M², and that of the counting
noise only as M. At large M, adding the two would round the noise away. So the ISI is given by a
root, which is any matrix R such that RᵀR is its covariance. Stacking two roots adds their
covariances, and a QR decomposition reduces the stack to a triangle without forming any square.
"""

from collections.abc import Iterable

import numpy as np

from molrx._util.arrays import Floats
from molrx.arrivals.gaussian import LEAST_VARIANCE

_MAX_STACKED_ENTRIES = 2**20  # 8 MiB. A larger stack takes more memory, but fewer decompositions.


def triangular_root(rows: Floats) -> Floats:
    """An upper triangular R with RᵀR = rowsᵀ·rows, for one matrix or a stack of them."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def condensed(blocks: Iterable[Floats], width: int) -> Floats:
    """One root for the sum of the covariances whose roots are `blocks`, of `width` columns each.

    The blocks are stacked. To bound the memory, the stack is reduced to a triangle whenever it is
    large and that would more than halve it.
    """
    rows = np.empty((0, width))
    for block in blocks:
        rows = np.vstack([rows, block])
        if len(rows) > 2 * width and rows.size > _MAX_STACKED_ENTRIES:
            rows = triangular_root(rows)
    return rows


def wiener_filter(variances: Floats, spread: Floats, target: Floats) -> Floats:
    """Solve (noise + spreadᵀ·spread)·w = target for the weights w of n samples.

    Args:
        variances: The noise's covariance, of shape (n, n), or only its diagonal, of shape (n,).
        spread: A root of the ISI's covariance, of shape (rows, n).
        target: Of shape (n,), or (n, filters) for several filters at once.

    Returns:
        The weights, in the shape of `target`.
    """
    if variances.ndim == 2:
        noise_root = np.linalg.cholesky(variances).T
    else:
        noise_root = np.diag(np.sqrt(np.maximum(variances, LEAST_VARIANCE)))
    root = triangular_root(np.vstack([spread, noise_root]))
    return np.linalg.solve(root, np.linalg.solve(root.T, target))
