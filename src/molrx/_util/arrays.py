"""Array types, arrays laid out for vector instructions, and sums of logarithms."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Bits: TypeAlias = NDArray[np.uint8]


def aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros that start on a cache line, so that vector loads do not straddle two."""
    size = math.prod(shape)
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(shape)


def log_sum(logs: ArrayLike, axis: int | None = None) -> Any:
    """log Σ exp. SciPy's `logsumexp` takes several times as long on small arrays.

    >>> print(log_sum([[0, 0], [-np.inf, -np.inf]], axis=1).round(3))
    [0.693  -inf]
    """
    values = np.asarray(logs, float)
    most = values.max(axis=axis, keepdims=True, initial=-np.inf)
    # Terms that could only underflow are raised, because exp is slow on them.
    terms = np.exp(np.maximum(values - np.maximum(most, -1e300), -100))
    return most.squeeze(axis) + np.log(terms.sum(axis=axis))
