"""The paper's Gaussian approximation to the counts, whose variance is their mean (Eq. 6)."""

import numpy as np
from scipy.special import log_ndtr

from molrx._util.arrays import Floats
from molrx.arrivals.base import CountModel
from molrx.kernels.compiled import kernel

# A sample whose mean is 0 has no variance either. This floor keeps its weight finite.
LEAST_VARIANCE = 1e-9


class Gaussian(CountModel):
    name, whole_numbers = "gaussian", False

    def fill(self, unit: Floats, scale: float, offset: float, normals: Floats, out: Floats) -> None:
        _gaussian_counts(unit, scale, offset, normals, out)

    def log_mgf(self, x: Floats) -> tuple[Floats, Floats]:
        return x + x * x / 2, 1 + x

    def tilted_counts(self, means: Floats, x: Floats, normals: Floats) -> Floats:
        return self.counts(means, normals) + means * x

    def log_tail(self, threshold: float, means: Floats, above: bool) -> Floats:
        z = np.where(means > 0, (threshold - means) / np.sqrt(np.maximum(means, 1e-200)), 1e50)
        z[(means == 0) & (threshold < 0)] = -1e50
        return log_ndtr(np.clip(-z if above else z, -1e50, 1e50))


@kernel("void(f8[::1], f8, f8, f8[::1], f8[::1])")
def _gaussian_counts(
    unit: Floats, scale: float, offset: float, normals: Floats, out: Floats
) -> None:
    for i in range(len(normals)):
        mean = offset + scale * unit[i]
        out[i] = mean + np.sqrt(mean) * normals[i]


GAUSSIAN = Gaussian()
