"""The alphabet of a link: what each symbol releases, how likely it is, and the bits it carries."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.special import expit

from molrx._util.arrays import Bits, Floats
from molrx.transmitter.tree import SymbolTree


class Alphabet(ABC):
    """Symbols are independent. Symbol q releases M·`amounts[q]`, with probability `priors[q]`."""

    name: str
    amounts: tuple[float, ...]
    priors: tuple[float, ...]
    labels: tuple[str, ...]  # the bits that each symbol carries

    @cached_property
    def mean(self) -> float:
        """The mean amount of a symbol, as a share of M."""
        return float(np.dot(self.priors, self.amounts))

    @cached_property
    def variance(self) -> float:
        return float(np.dot(self.priors, np.square(np.subtract(self.amounts, self.mean))))

    @property
    def step(self) -> float:
        """The least difference between two amounts."""
        return float(np.diff(sorted(self.amounts)).min())

    @property
    def tree(self) -> SymbolTree:
        """The sequences that can be sent, with their priors."""
        stay = np.zeros((1, len(self.amounts)), np.int64)
        return SymbolTree(np.array(self.amounts), -np.log([self.priors]), stay)

    def isi_mean(self, responses: Floats) -> Floats:
        """The mean that random symbols add, given each one's full response as a row."""
        return self.mean * responses.sum(axis=0)

    def isi_root(self, responses: Floats) -> Floats:
        """A matrix R such that RᵀR is the covariance of what those symbols add."""
        return math.sqrt(self.variance) * responses

    def patterns(self, length: int) -> Floats:
        """The amounts of every sequence of symbols, of shape (Q^length, length).

        Column k holds digit k of the row's number in base Q.
        """
        size = len(self.amounts)
        digits = np.arange(size**length)[:, None] // size ** np.arange(length) % size
        return np.array(self.amounts)[digits]

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Bits:
        """Independent symbols."""

    @abstractmethod
    def log_mgf(self, u: Floats) -> Floats:
        """log E[exp(u·a)] for a symbol's amount a, at each u."""

    @abstractmethod
    def tilted_mean(self, u: Floats) -> Floats:
        """The derivative of `log_mgf`, which is the mean amount under an exponential tilt."""


class OnOffKeying(Alphabet):
    """The paper's binary concentration shift keying (Eq. 4), with equally likely bits."""

    name, amounts, priors, labels = "on-off keying", (0.0, 1.0), (0.5, 0.5), ("0", "1")

    def __repr__(self) -> str:
        return "ON_OFF"

    def draw(self, count: int, rng: np.random.Generator) -> Bits:
        return (rng.random(count) < self.priors[1]).astype(np.uint8)

    def log_mgf(self, u: Floats) -> Floats:
        return np.logaddexp(0, u) - math.log(2)

    def tilted_mean(self, u: Floats) -> Floats:
        return expit(u)


ON_OFF = OnOffKeying()
