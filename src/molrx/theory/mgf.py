"""The moment generating function of a linear statistic z = cᵀy, given the current bit."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from molrx.arrays import Floats
from molrx.link import Link


@dataclass(frozen=True, eq=False)
class Statistic:
    """z = weights·y, where y has mean `base` plus a random half of the rows of `isi`."""

    weights: Floats
    base: Floats
    isi: Floats
    poisson: bool
    _saddles: dict[float, float] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def given(cls, bit: int, link: Link, weights: Floats) -> Self:
        used = weights != 0
        base = link.noise + bit * link.pulse
        return cls(
            weights[used], base[used], link.interference[:, used], link.arrivals == "poisson"
        )

    def mirrored(self) -> Self:
        """-z."""
        return replace(self, weights=-self.weights)

    @cached_property
    def on_lattice(self) -> bool:
        """Whether z is always a whole number."""
        return self.poisson and bool(np.all(self.weights == np.round(self.weights)))

    @cached_property
    def mean(self) -> float:
        return self.slope(0.0)

    @cached_property
    def deviation(self) -> float:
        shot = (self.base + self.isi.sum(axis=0) / 2) @ self.weights**2
        return max(math.sqrt(shot + np.sum((self.isi @ self.weights) ** 2) / 4), 1e-30)

    def exponents(self, t: float) -> tuple[Floats, Floats]:
        """e_n(t), the log MGF of one sample per unit of rate, and its derivative in t·c_n."""
        x = t * self.weights
        return (np.expm1(x), np.exp(x)) if self.poisson else (x + x * x / 2, 1 + x)

    def log_mgf(self, t: float) -> float:
        """K(t) = log E[exp(t·z)]."""
        e = self.exponents(t)[0]
        return float(self.base @ e + np.sum(np.logaddexp(0, self.isi @ e) - math.log(2)))

    def slope(self, t: float) -> float:
        """K'(t)."""
        e, gain = self.exponents(t)
        return float((self.base + expit(self.isi @ e) @ self.isi) @ (self.weights * gain))

    def saddle(self, x: float) -> float:
        """The t > 0 that minimises exp(K(t) - t·x)/t, within the range where K is finite."""
        if x not in self._saddles:
            self._saddles[x] = self._saddle(x)
        return self._saddles[x]

    def _saddle(self, x: float) -> float:
        def excess(log_t: float) -> float:
            return self.slope(math.exp(log_t)) - x - math.exp(-log_t)

        most = math.log((40 if self.poisson else 1e6) / np.abs(self.weights).max())
        high = min(most, -math.log(self.deviation + abs(x - self.mean)))
        low = high - 2
        while excess(high) < 0:
            if high >= most:
                return math.exp(most)
            low, high = high, min(high + 2, most)
        return math.exp(brentq(excess, low, high, xtol=1e-6))

    def log_chernoff(self, x: float) -> float:
        """The log of a Chernoff bound on P(z >= x), taken at the saddle point."""
        t = self.saddle(x)
        return self.log_mgf(t) - t * x
