"""The paper's Gaussian approximation to the counts, whose variance is their mean (Eq. 6)."""

import numpy as np
from scipy.special import log_ndtr

from molrx._util.arrays import Floats
from molrx.arrivals.base import CountModel
from molrx.kernels.compiled import kernel

# A sample whose mean is 0 has no variance either. This floor keeps its weight finite.
LEAST_VARIANCE = 1e-9
_FAR = 1e50  # standard deviations. It stands in for infinity, so that a log tail stays finite.


class Gaussian(CountModel):
    """count = mean + √mean·w, for a standard normal draw w. It can be negative."""

    name = "gaussian"
    whole_numbers = False

    def fill(self, unit: Floats, scale: float, offset: float, normals: Floats, out: Floats) -> None:
        _gaussian_counts(unit, scale, offset, normals, out)

    def log_mgf(self, x: Floats) -> tuple[Floats, Floats]:
        return x + x * x / 2, 1 + x

    def tilted_counts(self, means: Floats, x: Floats, normals: Floats) -> Floats:
        return self.counts(means, normals) + means * x

    def log_tail(self, threshold: float, means: Floats, above: bool) -> Floats:
        """A mean of 0 gives a count of exactly 0, which exceeds only a negative threshold."""
        z = np.where(means > 0, (threshold - means) / np.sqrt(np.maximum(means, 1e-200)), _FAR)
        z[(means == 0) & (threshold < 0)] = -_FAR
        return log_ndtr(np.clip(-z if above else z, -_FAR, _FAR))


@kernel("void(f8[::1], f8, f8, f8[::1], f8[::1])")
def _gaussian_counts(
    unit: Floats, scale: float, offset: float, normals: Floats, out: Floats
) -> None:
    for i in range(len(normals)):
        mean = offset + scale * unit[i]
        out[i] = mean + np.sqrt(mean) * normals[i]


GAUSSIAN = Gaussian()
