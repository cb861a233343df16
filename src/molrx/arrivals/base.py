"""The interface of the models in which counts are independent, given the symbols."""

from abc import ABC, abstractmethod

import numpy as np

from molrx._util.arrays import Floats


class CountModel(ABC):
    """The distribution of a sample's count, given its mean.

    Its variance equals that mean, and the log of its moment generating function is proportional to
    it. A count is drawn as a function of a standard normal draw, so that links with different means
    can share their draws.
    """

    name: str  # the value of `arrivals`
    whole_numbers: bool  # whether every count is a whole number

    @abstractmethod
    def fill(self, unit: Floats, scale: float, offset: float, normals: Floats, out: Floats) -> None:
        """Write the count for each standard normal draw, at the mean offset + scale·unit.

        The arrays are flat and contiguous.
        """

    def counts(self, means: Floats, normals: Floats) -> Floats:
        """The count for each mean and its standard normal draw, in their shape."""
        out = np.empty(means.shape)
        self.fill(means.ravel(), 1.0, 0.0, normals.ravel(), out.ravel())
        return out

    @abstractmethod
    def log_mgf(self, x: Floats) -> tuple[Floats, Floats]:
        """log E[exp(x·count)] per unit of the mean, and its derivative in x."""

    @abstractmethod
    def tilted_counts(self, means: Floats, x: Floats, normals: Floats) -> Floats:
        """`counts` under exponential tilting: each count's chance is weighted by exp(x·count)."""

    @abstractmethod
    def log_tail(self, threshold: float, means: Floats, above: bool) -> Floats:
        """log P(count > threshold) if `above`, and otherwise log P(count <= threshold)."""

    def quick_log_tail(self, threshold: float, means: Floats, above: bool) -> Floats:
        """An approximation to `log_tail` that is good enough to search for a threshold."""
        return self.log_tail(threshold, means, above)
