"""The moment generating function of a linear statistic z = cᵀy, given the current bit."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq

from molrx._util.arrays import Floats
from molrx.arrivals.base import CountModel
from molrx.link import Link
from molrx.theory.inversion.spectrum import Characteristic, scan
from molrx.transmitter.base import Transmitter


class Spectrum(NamedTuple):
    scan: Callable[..., tuple[int, float]]  # `spectrum.scan`, without its first argument
    factors: int
    size: float  # of the terms of the log MGF, with which its rounding error grows


@dataclass(frozen=True, eq=False)
class Statistic:
    """z = weights·y, where y has the mean `base` plus each row of `isi` times a random amount."""

    weights: Floats
    base: Floats
    isi: Floats
    alphabet: Transmitter
    counts: CountModel
    _saddles: dict[float, float] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def given(cls, symbol: int, link: Link, weights: Floats) -> Self:
        used = weights != 0
        base = link.noise + link.alphabet.amounts[symbol] * link.pulse
        isi = link.interference[:, used]
        return cls(weights[used], base[used], isi, link.alphabet, link.count_model)

    @property
    def poisson(self) -> bool:
        """Whether the counts that `base` adds are Poisson. Otherwise they are Gaussian."""
        return self.counts.name == "poisson"

    def mirrored(self) -> Self:
        """The statistic -z."""
        return replace(self, weights=-self.weights)

    @cached_property
    def on_lattice(self) -> bool:
        """Whether z is always a whole number."""
        return self.counts.whole_numbers and bool(np.all(self.weights == np.round(self.weights)))

    @cached_property
    def mean(self) -> float:
        return self.slope(0.0)

    @cached_property
    def deviation(self) -> float:
        shot = (self.base + self.alphabet.isi_mean(self.isi)) @ self.weights**2
        isi = self.alphabet.variance * np.sum((self.isi @ self.weights) ** 2)
        return max(math.sqrt(shot + isi), 1e-30)

    def exponents(self, t: float) -> tuple[Floats, Floats]:
        """e_n(t), the log MGF of one sample per unit of rate, and its derivative in t·c_n."""
        return self.counts.log_mgf(t * self.weights)

    def log_mgf(self, t: float) -> float:
        """K(t) = log E[exp(t·z)]."""
        e = self.exponents(t)[0]
        return float(self.base @ e + np.sum(self.alphabet.log_mgf(self.isi @ e)))

    def slope(self, t: float) -> float:
        """K'(t), which is the mean of z under the tilt t."""
        e, gain = self.exponents(t)
        means = self.base + self.alphabet.tilted_mean(self.isi @ e) @ self.isi
        return float(means @ (self.weights * gain))

    def spectrum(self, tilt: float, blur: float) -> Spectrum:
        """The characteristic function under a tilt. Each digit of a level is a factor."""
        exponents, gains = self.exponents(tilt)
        law = self.alphabet.law
        certain = self.base + law.lowest * self.isi.sum(axis=0)
        digits = self.isi[:, None] * law.shares[:, None]
        rates = np.ascontiguousarray(np.vstack([certain, digits.reshape(-1, len(gains))]))
        of_digits = law.tilted_chances(self.isi @ exponents).reshape(-1, len(law.values))
        chances = np.ascontiguousarray(np.vstack([law.values == 1, of_digits]))
        model = Characteristic(
            rates, chances, law.values, self.weights, gains, self.poisson, float(blur)
        )
        most = certain + law.values[-1] * digits.sum(axis=(0, 1))
        return Spectrum(functools.partial(scan, model), len(rates), most @ np.abs(exponents))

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
        while excess(low) > 0:  # a rare, large count lets the mean rise fast under a tilt
            low, high = low - 2, low
        return math.exp(brentq(excess, low, high, xtol=1e-6))

    def log_chernoff(self, x: float) -> float:
        """The log of a Chernoff bound on P(z >= x), taken at the saddle point."""
        t = self.saddle(x)
        return self.log_mgf(t) - t * x
