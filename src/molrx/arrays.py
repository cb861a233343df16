"""Array types, and arrays laid out for vector instructions."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Bits: TypeAlias = NDArray[np.uint8]


def aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros that start on a cache line, so that vector loads do not straddle two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(shape)
