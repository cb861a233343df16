"""Poisson counts (Eq. 5)."""

import numpy as np
from scipy.special import kl_div, log_ndtr, pdtr, pdtrc

from molrx._util.arrays import Floats
from molrx.arrivals.base import CountModel

# Stands in for a mean of 0 in a likelihood. No count then costs nothing, and any count costs far
# more than all else.
LEAST_MEAN = 1e-200


class Poisson(CountModel):
    name, whole_numbers = "poisson", True

    def fill(self, unit: Floats, scale: float, offset: float, normals: Floats, out: Floats) -> None:
        from molrx.arrivals.quantiles import poisson_quantiles  # checking a config needs no Numba

        poisson_quantiles(unit, scale, offset, normals, out)

    def log_mgf(self, x: Floats) -> tuple[Floats, Floats]:
        return np.expm1(x), np.exp(x)

    def tilted_counts(self, means: Floats, x: Floats, normals: Floats) -> Floats:
        return self.counts(means * np.exp(x), normals)

    def log_tail(self, threshold: float, means: Floats, above: bool) -> Floats:
        """Where the tail underflows, Chernoff's bound stands in for it."""
        count = np.floor(threshold)
        if count < 0:
            return np.full(means.shape, 0.0 if above else -1e100)
        tail = (pdtrc if above else pdtr)(count, means)
        far = np.clip(-kl_div(count + above, means), -1e100, -700)
        return np.where(tail > 1e-304, np.log(np.maximum(tail, 1e-304)), far)

    def quick_log_tail(self, threshold: float, means: Floats, above: bool) -> Floats:
        """From 300 counts, where the exact CDF is slow, this takes two terms of Temme's uniform
        expansion. They are within a relative 1e-4 of it out to ten standard deviations."""
        if (shape := np.floor(threshold) + 1) < 300:
            return self.log_tail(threshold, means, above)
        excess = np.maximum(means / shape, 1e-15) - 1
        eta = np.copysign(np.sqrt(2 * (excess - np.log1p(excess))), excess)
        with np.errstate(divide="ignore", invalid="ignore"):
            shift = np.where(np.abs(eta) < 1e-2, 1 / 3 - eta / 36, np.log(excess / eta) / eta)
        z = np.sqrt(shape) * eta + shift / np.sqrt(shape)
        return log_ndtr(z if above else -z)


POISSON = Poisson()
