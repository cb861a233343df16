"""A link's bits and samples, as an endless stream in steady state."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from molrx import checks, limits
from molrx.arrays import Bits, Floats, aligned
from molrx.errors import InputError
from molrx.link import Link, as_link
from molrx.simulation.arrivals import SAMPLERS, SCALED
from molrx.simulation.random import fill_normals, seed_lanes
from molrx.simulation.rates import TableRates, history_length, rates_for
from molrx.simulation.sparse import BELOW, sparse_counts, sparse_table

BLOCK = 32768  # symbols, or more for a very long channel
_MOST_SHARED = 2**22  # samples in a block


class Level(NamedTuple):
    """What a link has besides its taps."""

    molecules: float
    noise: float
    arrivals: str

    @classmethod
    def of(cls, link: Link) -> Self:
        return cls(link.molecules, link.noise, link.arrivals)


class Block(NamedTuple):
    """Bits, and for each sample and symbol the rate per molecule and a normal draw."""

    sent: Bits
    unit: Floats  # (N, symbols)
    normals: Floats  # (N, symbols)

    def counts(self, link: Link | Level, samples: Iterable[int], out: Floats) -> Floats:
        """Fill these rows of `out` for a link with the taps that the block was drawn for."""
        for n in samples:
            SCALED[link.arrivals](self.unit[n], link.molecules, link.noise, self.normals[n], out[n])
        return out

    def part(self, start: int, stop: int) -> "Block":
        return Block(self.sent[start:stop], self.unit[:, start:stop], self.normals[:, start:stop])


class Draws:
    """What links with the same taps can share, block by block: all but M and the background.

    The bits and each of the N samples have a generator of their own. Leaving a sample undrawn
    therefore changes no other, and a receiver's result does not depend on who else listens.
    """

    def __init__(self, link: Link, seed: np.random.SeedSequence) -> None:
        for_bits, *for_samples = (
            np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, index))
            for index in range(1 + link.samples)
        )
        self.samples, self._most = link.samples, float(link.taps.sum(axis=0).max())
        self.lead, self.past = link.lead, history_length(link)
        self.length = max(BLOCK, 1 << (2 * self.past).bit_length())
        self._generator = np.random.SFC64(for_bits)
        self._states = [seed_lanes(child) for child in for_samples]
        self._rates = rates_for(replace(link, molecules=1.0, noise=0.0))
        self._packed = self._random_bytes(self.past // 8 + 1)
        self._arrays = np.empty((2, 0, 0))
        # The bits that precede the first block, oldest first.
        self.before = np.unpackbits(self._packed, bitorder="little")[: 8 + self.past - link.lead]

    def block(self, samples: Iterable[int]) -> Block:
        """Only the rows asked for are drawn, and one that is left out once must stay out.

        The next call overwrites them.
        """
        if self._arrays.shape[1] < self.samples:
            self._arrays = aligned((2, self.samples, self.length))
        sent = self._advance()
        for n in samples:
            self._rates.fill(n, self._arrays[0, n])
            fill_normals(self._states[n], self._arrays[1, n])
        return Block(sent, *self._arrays)

    def counts(self, link: Link | Level, samples: Iterable[int], out: Floats) -> Bits:
        """The next block's bits, and its counts in `out`, for a link that is alone."""
        sent, level = self._advance(), (link.molecules, link.noise)
        if self.is_sparse(link):
            for n in samples:
                rates = cast(TableRates, self._rates).arguments(n)
                sparse_counts(*rates, self._states[n], *level, sparse_table(), out[n])
            return sent
        self._arrays = self._arrays if self._arrays.size else aligned((2, 1, self.length))
        unit, normals = self._arrays[:, 0]
        for n in samples:
            self._rates.fill(n, unit)
            fill_normals(self._states[n], normals)
            SCALED[link.arrivals](unit, *level, normals, out[n])
        return sent

    def fork(self) -> Self:
        """Draws that go on from here just as these will."""
        other = copy.copy(self)
        other._generator, other._states = copy.copy(self._generator), [*map(np.copy, self._states)]
        other._rates, other._arrays = copy.copy(self._rates), np.empty((2, 0, 0))
        return other

    @property
    def room(self) -> int:
        """How many channels of this size may run side by side: 0 if one `Block` is too large."""
        return _MOST_SHARED // (self.samples * self.length)

    def is_sparse(self, link: Link | Level) -> bool:
        """Whether `counts` draws no normals for it. Such a link shares only the bits."""
        few = link.noise + link.molecules * self._most < BELOW
        return few and link.arrivals == "poisson" and isinstance(self._rates, TableRates)

    def _advance(self) -> Bits:
        kept = self._packed[-(self.past // 8 + 1) :]
        self._packed = np.concatenate([kept, self._random_bytes(self.length // 8)])
        self._rates.load(self._packed[1:])
        bits = np.unpackbits(self._packed, bitorder="little")[8 + self.past - self.lead :]
        return bits[: self.length]

    def _random_bytes(self, count: int) -> Bits:
        words = self._generator.random_raw(-(-count // 8))
        return words.astype("<u8", copy=False).view(np.uint8)[:count]


class Source:
    """Random bits through one link, block by block."""

    def __init__(self, link: Link, seed: np.random.SeedSequence) -> None:
        self.link, self._draws = link, Draws(link, seed)
        self.past, self.length, self.before = (
            self._draws.past,
            self._draws.length,
            self._draws.before,
        )
        self._columns = aligned((link.samples, self.length))

    def block(self, samples: Iterable[int]) -> tuple[Bits, Floats]:
        """The next bits, and (N, symbols) samples of which only the rows asked for are drawn.

        The next call overwrites the samples. A row that is left out once must stay out.
        """
        return self._draws.counts(self.link, samples, self._columns), self._columns


def transmit(
    link: Link, bits: ArrayLike, rng: np.random.Generator | int | None = None, guard: int = 0
) -> Floats:
    """Send bits that follow silence through a link.

    Args:
        link: The link.
        bits: 0s and 1s, shape (symbols,).
        rng: A seed or a NumPy generator. The default draws afresh each time.
        guard: For how many silent symbols the receiver listens on. `decode_packet` uses them.

    Returns:
        The counts, as floats of shape (symbols + guard, N).

    >>> link = Link.from_channel(symbol_ratio=2, memory=5, molecules=1e4)
    >>> transmit(link, [1, 0, 1], rng=1).shape
    (3, 5)
    """
    silence = np.zeros(checks.whole("guard", guard, 0, limits.MEMORY))
    rates = as_link(link).rates(np.append(checks.floats("bits", bits, 1), silence))
    try:
        counts = np.random.default_rng(rng).standard_normal(rates.size)
    except (TypeError, ValueError):
        raise InputError(f"rng is {rng!r}. Give a seed from 0, or a NumPy Generator.") from None
    SAMPLERS[link.arrivals](rates.ravel(), counts)
    return counts.reshape(rates.shape)
