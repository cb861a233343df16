"""`Transmitter`: a finite-state machine from bits to releases, and what a receiver knows of it."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx.errors import InputError
from molrx.transmitter import kinds, vectors
from molrx.transmitter.amount_law import AmountLaw, AnyLevels, BinaryDigits
from molrx.transmitter.encoder import Encoder
from molrx.transmitter.machine import StateMachine
from molrx.transmitter.machine_tables import Rule, checked_tables, tables_of_rule
from molrx.transmitter.stateless import gray_labels, label_width
from molrx.transmitter.tree import SymbolTree


class Transmitter:
    """A finite-state machine from bits to releases. `Alphabet` makes the usual ones.

    It begins in state 0. In each step it reads k bits as a number, the input, with the highest bit
    first. It then releases for one or more symbols, and moves to its next state.

    A detector decides symbols, from 0 to `levels` - 1. If each step has one release, and the inputs
    keep their order by amount in every state, a symbol is the rank of its input. Otherwise it is
    the rank of its amount among all that can be released, of which there may then be 16.

    Args:
        releases: The amount for each state and input, as a share of M from 0 to 1. The shape is
            (states, 2^k), or (states, 2^k, n) if each input sends n symbols.
        next_states: The state that follows, of shape (states, 2^k).
        priors: The probability of each input. By default they are equal.
        emitters: E. With several, `releases` has a last axis with a share for each, and a symbol is
            always the rank of its amount, by the first emitter in which two differ.

    This one releases 40% less for a 1 that follows a 1:

    >>> weaker = Transmitter(releases=[[0, 1], [0, 0.6]], next_states=[[0, 1], [0, 1]])
    >>> weaker.amounts_of(weaker.encode([1, 1, 0, 1])).tolist()
    [1.0, 0.6, 0.0, 1.0]
    """

    levels: int  # Q, the number of symbols
    encoder: Encoder

    def __init__(
        self,
        releases: ArrayLike,
        next_states: ArrayLike,
        priors: ArrayLike | None = None,
        emitters: int = 1,
    ) -> None:
        self.encoder = StateMachine(checked_tables(releases, next_states, priors, emitters))
        self.levels = len(self.encoder.amounts)

    @staticmethod
    def from_rule(
        rule: Rule,
        start: Hashable,
        bits: int = 1,
        priors: ArrayLike | None = None,
        emitters: int = 1,
    ) -> "Transmitter":
        """The transmitter that follows a rule. Its states are those that the rule can reach.

        Args:
            rule: Called as `rule(state, input)`. It returns the next state and the amount, or a
                list of amounts if each input sends several symbols.
            start: The first state. A state is a number, a string, or a tuple of those.
            bits: k, the bits in an input.
            priors: The probability of each input. By default they are equal.
            emitters: E. With several, an amount is a list with a share for each.

        Returns:
            The `Transmitter`.

        >>> def weaker(last, bit):
        ...     return bit, bit * (1 - 0.4 * last)
        >>> Transmitter.from_rule(weaker, start=0).mean
        0.4
        """
        if not callable(rule):
            raise InputError(f"rule is {rule!r}. Give a function of the state and the input.")
        bits = checks.whole("bits", bits, 1, label_width(limits.INPUTS))
        return Transmitter(*tables_of_rule(rule, start, bits), priors, emitters)

    def __repr__(self) -> str:
        return f"<Transmitter with {self.encoder.states:,} states and {self.levels} symbols>"

    @property
    def name(self) -> str:
        """Its kind, such as "a code", as the table of what works with what names it."""
        return self.encoder.kind

    @property
    def emitters(self) -> int:
        """E, the number of emitters from which it releases."""
        return vectors.by_emitter(self.encoder.amounts).shape[1]

    @property
    def word(self) -> int:
        """How many symbols are sent together."""
        return self.encoder.word

    @property
    def bits(self) -> int:
        """How many information bits a `word` carries."""
        return self.encoder.bits

    @property
    def information(self) -> float:
        """The information in a symbol, in bits."""
        return self.encoder.information

    def whole_words(self, symbols: int) -> int:
        """That many symbols, rounded up."""
        return symbols + -symbols % self.word

    def bits_in(self, symbols: int) -> int:
        """The information bits in that many symbols, rounded up to whole words."""
        return -(-symbols // self.word) * self.bits

    def symbols_for(self, bits: int) -> int:
        """The fewest symbols, in whole words, that carry that many bits."""
        return -(-bits // self.bits) * self.word

    # ---- From bits to releases, and back ----

    def draw(self, count: int, rng: np.random.Generator) -> Bits:
        """The first symbols of a random message."""
        return self.encoder.draw(count, rng)

    def encode(self, bits: ArrayLike) -> Bits:
        """The symbols that carry some bits.

        Args:
            bits: 0s and 1s, in whole labels, inputs or messages of the code.

        Returns:
            The symbols, as uint8.
        """
        self._check_labelled()
        return self.encoder.encode(_in_words(checks.symbols("bits", bits, 2), self.bits, "bits"))

    def amounts_of(self, symbols: ArrayLike) -> Floats:
        """What is released for the symbols of a message.

        Args:
            symbols: Those of `encode`, from the message's start on.

        Returns:
            A share of M for each. With several emitters the shape is (symbols, E).
        """
        return self.encoder.amounts_of(checks.symbols("symbols", symbols, self.levels))

    def decode(self, symbols: ArrayLike, counts: ArrayLike | None = None) -> Bits:
        """The bits that some decided symbols carry. A machine with states uses Viterbi's decoder.

        Args:
            symbols: Whole words of them, from the message's start on.
            counts: The total count of each symbol. RLIM's decoder uses it in a word with no 1.

        Returns:
            The bits, as uint8.
        """
        self._check_labelled()
        words = _in_words(checks.symbols("symbols", symbols, self.levels), self.word, "symbols")
        totals = None if counts is None else checks.floats("counts", counts, 1)
        if totals is not None and len(totals) != words.size:
            raise InputError("counts must hold one number for each symbol.")
        return self.message(words.ravel(), totals)

    def message(self, symbols: Bits, counts: Floats | None = None, state: int | None = 0) -> Bits:
        """`decode` for arguments that need no check, from any first state."""
        decoder = self.encoder.decoder(state)
        return np.concatenate([decoder.feed(symbols, counts), decoder.finish()])

    def _check_labelled(self) -> None:
        if self.name == kinds.UNLABELLED_LEVELS:
            raise InputError(f"{self.levels} levels have no labels of bits. Give 2, 4, 8 or 16.")

    @property
    def tree(self) -> SymbolTree:
        """The sequences that can be sent."""
        return self.encoder.trellis.tree

    # ---- One symbol by itself. All detectors but the beam take the symbols to be independent. ----

    @property
    def amounts(self) -> Floats:
        """What each symbol releases, as a share of M. If that depends on the state, its mean."""
        return self.encoder.amounts

    @property
    def priors(self) -> Floats:
        """How often each symbol is sent."""
        return self.encoder.priors

    @cached_property
    def step(self) -> float:
        """The least distance between two of the `amounts`."""
        if self.emitters > 1:
            gaps = np.linalg.norm(self.amounts[:, None] - self.amounts, axis=2)
            return float(gaps[gaps > 0].min())
        return self.encoder.unit or float(np.diff(self.amounts).min())

    @property
    def peak(self) -> float:
        """The most that is ever released for one symbol, by all emitters together."""
        amounts, _ = self.encoder.releases
        return float(vectors.totals(amounts).max())

    @cached_property
    def mean(self) -> float:
        """The mean amount of a symbol, summed over the emitters."""
        amounts, shares = self.encoder.releases
        return float(shares @ vectors.totals(amounts))

    @cached_property
    def variance(self) -> float:
        """The variance of that sum."""
        amounts, shares = self.encoder.releases
        return float(shares @ (vectors.totals(amounts) - self.mean) ** 2)

    @cached_property
    def moments(self) -> vectors.Moments:
        """The mean and the covariance of the amounts of all the emitters."""
        return vectors.Moments.of(*self.encoder.releases)

    def isi_mean(self, responses: Floats) -> Floats:
        """The mean that random symbols add, given each one's full response as a row."""
        if self.emitters > 1:
            return self.moments.mean @ responses.sum(axis=0)
        return self.mean * responses.sum(axis=0)

    def isi_root(self, responses: Floats) -> Floats:
        """A matrix R such that RᵀR is the covariance of what those symbols add."""
        if self.emitters > 1:
            return (self.moments.root @ responses).reshape(-1, responses.shape[-1])
        return math.sqrt(self.variance) * responses

    @property
    def width(self) -> int:
        """The bits that it takes to number the symbols."""
        return label_width(self.levels)

    @cached_property
    def labels(self) -> Bits:
        """The Gray label of each independent symbol, of shape (Q, width)."""
        return gray_labels(self.levels)

    def sequences(self, length: int) -> Bits:
        """Every sequence of symbols. Column k holds digit k of the row's number in base Q."""
        numbers = np.arange(self.levels**length)[:, None]
        return (numbers // self.levels ** np.arange(length) % self.levels).astype(np.uint8)

    def patterns(self, length: int) -> Floats:
        """The amounts of the `sequences`."""
        return self.amounts[self.sequences(length)]

    def log_priors(self, length: int) -> Floats:
        """The log of the probability of each of the `sequences`."""
        return np.log(self.priors)[self.sequences(length)].sum(axis=1)

    @cached_property
    def law(self) -> AmountLaw:
        """The distribution of an amount, for theory. It is for one emitter."""
        if self.encoder.unit and (self.levels == 2 or self.encoder.has_fair_digits):
            return BinaryDigits(self.width, self.priors)
        return AnyLevels(self.amounts, self.priors)

    def log_mgf(self, u: Floats) -> Floats:
        """log E[exp(u·a)] for a symbol's amount a, at each u."""
        return self.law.log_mgf(u)

    def tilted_mean(self, u: Floats) -> Floats:
        """The derivative of `log_mgf`, which is the mean amount under that tilt."""
        return self.law.tilted_mean(u)


def _in_words(values: Bits, size: int, name: str) -> Bits:
    if len(values) % size:
        raise InputError(f"got {len(values)} {name}. Give a multiple of {size}.")
    return values.reshape(-1, size)
