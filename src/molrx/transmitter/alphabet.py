"""The alphabet of a link: what each symbol releases, how likely it is, and the bits it carries."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr, expit

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx.errors import InputError
from molrx.transmitter.families import as_code
from molrx.transmitter.tree import SymbolTree

# The kinds of alphabet, by which support is declared.
ON_OFF_KEYING, PRIORS, LEVELS, CODE = "on-off keying", "unequal priors", "several levels", "a code"


@dataclass(frozen=True)
class Alphabet:
    """What a transmitter sends. The default is the paper's on-off keying (Eq. 4).

    Args:
        levels: Q, a power of two up to 16. Symbol q releases M·q/(Q - 1), and has a Gray label.
        prob_one: The probability of a 1, for two levels.
        code: A block code over on-off keying: a name such as "hamming_7_4", a `Codebook`, or any
            object with `length`, `dimension`, `encode(bits)` and `decode(symbols)`.

    >>> Alphabet(levels=4).encode([0, 1, 1, 1, 1, 0]).tolist()
    [1, 2, 3]
    """

    levels: int = 2
    prob_one: float = 0.5
    code: Any = None

    def __post_init__(self) -> None:
        levels = checks.whole("levels", self.levels, 2, limits.LEVELS)
        if levels & (levels - 1):
            raise InputError(f"levels is {levels}. Give 2, 4, 8 or 16, so that labels are whole.")
        prob_one = checks.real("prob_one", self.prob_one, limits.PRIOR, 1 - limits.PRIOR)
        code = as_code(self.code)
        given = {"levels": levels > 2, "prob_one": prob_one != 0.5, "code": code is not None}
        if len(both := [name for name in given if given[name]]) > 1:
            raise InputError(
                f"{both[0]} and {both[1]} do not combine. Keep one, or make a scenario for each."
            )
        vars(self).update(levels=levels, prob_one=prob_one, code=code)

    @property
    def name(self) -> str:
        binary = ON_OFF_KEYING if self.prob_one == 0.5 else PRIORS
        return CODE if self.code else LEVELS if self.levels > 2 else binary

    @property
    def width(self) -> int:
        """The bits in a symbol's label."""
        return self.levels.bit_length() - 1

    @property
    def word(self) -> int:
        """How many symbols are sent together."""
        return self.code.length if self.code else 1

    @property
    def bits(self) -> int:
        """How many information bits a `word` carries."""
        return self.code.dimension if self.code else self.width

    @property
    def information(self) -> float:
        """The information in a symbol, in bits."""
        return self.bits / self.word * binary_entropy(self.prob_one)

    def whole_words(self, symbols: int) -> int:
        """That many symbols, rounded up."""
        return symbols + -symbols % self.word

    def bits_in(self, symbols: int) -> int:
        """The information bits in that many symbols, rounded up to whole words."""
        return -(-symbols // self.word) * self.bits

    def symbols_for(self, bits: int) -> int:
        """The fewest symbols, in whole words, that carry that many bits."""
        return -(-bits // self.bits) * self.word

    @cached_property
    def amounts(self) -> Floats:
        """What each symbol releases, as a share of M."""
        return np.arange(self.levels) / (self.levels - 1)

    @property
    def step(self) -> float:
        """The difference between neighbouring amounts."""
        return 1 / (self.levels - 1)

    @cached_property
    def priors(self) -> Floats:
        """How often each symbol is sent. But for a code, symbols are independent."""
        one = self.code.density if self.code else self.prob_one
        return np.array([1 - one, one]) if self.levels == 2 else np.ones(self.levels) / self.levels

    @cached_property
    def labels(self) -> Bits:
        """The Gray label of each symbol, of shape (Q, width)."""
        gray = np.arange(self.levels) ^ np.arange(self.levels) >> 1
        return (gray[:, None] >> np.arange(self.width)[::-1] & 1).astype(np.uint8)

    @cached_property
    def mean(self) -> float:
        """The mean amount of a symbol."""
        return float(self.priors @ self.amounts)

    @cached_property
    def variance(self) -> float:
        return float(self.priors @ (self.amounts - self.mean) ** 2)

    @property
    def tree(self) -> SymbolTree:
        """The sequences that can be sent. A code with no list of words passes for free symbols."""
        if self.code and self.code.tree:
            return self.code.tree
        stay = np.zeros((1, self.levels), np.int64)
        return SymbolTree(self.amounts, -np.log([self.priors]), stay)

    def isi_mean(self, responses: Floats) -> Floats:
        """The mean that random symbols add, given each one's full response as a row."""
        return self.mean * responses.sum(axis=0)

    def isi_root(self, responses: Floats) -> Floats:
        """A matrix R such that RᵀR is the covariance of what those symbols add."""
        return math.sqrt(self.variance) * responses

    def sequences(self, length: int) -> Bits:
        """Every sequence of symbols. Column k holds digit k of the row's number in base Q."""
        numbers = np.arange(self.levels**length)[:, None]
        return (numbers >> self.width * np.arange(length) & self.levels - 1).astype(np.uint8)

    def patterns(self, length: int) -> Floats:
        """The amounts of the `sequences`."""
        return self.amounts[self.sequences(length)]

    def log_priors(self, length: int) -> Floats:
        """The log of the probability of each of the `sequences`."""
        return np.log(self.priors)[self.sequences(length)].sum(axis=1)

    @cached_property
    def shares(self) -> Floats:
        """An amount is the sum of these, each times an independent binary digit of the symbol."""
        return np.ldexp(self.step, np.arange(self.width))

    def tilted_digits(self, u: ArrayLike) -> Floats:
        """The probability that each digit is 1, along a last axis, under the tilt exp(u·amount)."""
        return expit(np.multiply.outer(u, self.shares) + math.log(self.priors[1] / self.priors[0]))

    def log_mgf(self, u: Floats) -> Floats:
        """log E[exp(u·a)] for a symbol's amount a, at each u."""
        off, on = np.log(self.priors[:2] / self.priors[:2].sum())
        return np.logaddexp(off, on + np.multiply.outer(u, self.shares)).sum(axis=-1)

    def tilted_mean(self, u: Floats) -> Floats:
        """The derivative of `log_mgf`, which is the mean amount under that tilt."""
        return self.tilted_digits(u) @ self.shares

    def draw(self, count: int, rng: np.random.Generator) -> Bits:
        """Random symbols, from the start of a word on."""
        if self.name in (ON_OFF_KEYING, PRIORS):
            return (rng.random(count) < self.prob_one).astype(np.uint8)
        if not self.code:
            return rng.integers(0, self.levels, count, np.uint8)
        messages = rng.integers(0, 2, (-(-count // self.word), self.bits), np.uint8)
        return self.code.encode(messages).ravel()[:count]

    def encode(self, bits: ArrayLike) -> Bits:
        """The symbols that carry some bits.

        Args:
            bits: 0s and 1s, in whole labels or messages of the code.

        Returns:
            The symbols, as uint8.
        """
        messages = _in_words(checks.symbols("bits", bits, 2), self.bits, "bits")
        if self.code:
            return self.code.encode(messages).ravel()
        digits = np.bitwise_xor.accumulate(messages, axis=1)
        return (digits @ (1 << np.arange(self.width)[::-1])).astype(np.uint8)

    def decode(self, symbols: ArrayLike, counts: ArrayLike | None = None) -> Bits:
        """The bits that some decided symbols carry.

        Args:
            symbols: Whole words of them.
            counts: The total count of each symbol. RLIM's decoder uses it in a word with no 1.

        Returns:
            The bits, as uint8.
        """
        words = _in_words(checks.symbols("symbols", symbols, self.levels), self.word, "symbols")
        totals = None if counts is None else checks.floats("counts", counts, 1)
        if totals is not None and len(totals) != words.size:
            raise InputError("counts must hold one number for each symbol.")
        return self.message(words.ravel(), totals)

    def message(self, symbols: Bits, counts: Floats | None = None) -> Bits:
        """`decode` for arguments that need no check."""
        if self.code:
            words = symbols.reshape(-1, self.word)
            return self.code.decode(
                words, counts if counts is None else counts.reshape(words.shape)
            ).ravel()
        if self.levels == 2:
            return symbols
        return self.labels.view(f"V{self.width}").ravel().take(symbols).view(np.uint8)


def _in_words(values: Bits, size: int, name: str) -> Bits:
    if len(values) % size:
        raise InputError(f"got {len(values)} {name}. Give a multiple of {size}.")
    return values.reshape(-1, size)


def binary_entropy(probability: float) -> float:
    """In bits."""
    return (
        1.0
        if probability == 0.5
        else float(entr(probability) + entr(1 - probability)) / math.log(2)
    )


ON_OFF = Alphabet()
