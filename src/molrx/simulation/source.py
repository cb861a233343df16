"""A link's bits and samples, as an endless stream in steady state."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from molrx import checks, limits
from molrx.arrays import Bits, Floats, aligned
from molrx.errors import InputError
from molrx.link import Link, as_link
from molrx.simulation.arrivals import SAMPLERS
from molrx.simulation.random import fill_normals, seed_lanes
from molrx.simulation.rates import history_length, rates_for

BLOCK = 32768  # symbols, or more for a very long channel


class Source:
    """Random bits through a link, block by block.

    The bits and each of the N samples have a generator of their own. Leaving a sample undrawn
    therefore changes no other, and a receiver's result does not depend on who else listens.
    """

    def __init__(self, link: Link, seed: np.random.SeedSequence) -> None:
        for_bits, *for_samples = (
            np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, index))
            for index in range(1 + link.samples)
        )
        self.link = link
        self.past = history_length(link)
        self.length = max(BLOCK, 1 << (2 * self.past).bit_length())
        self._generator = np.random.Generator(np.random.SFC64(for_bits))
        self._states = [seed_lanes(child) for child in for_samples]
        self._rates = rates_for(link)
        self._packed = self._random_bytes(self.past // 8 + 1)
        self._mean = aligned((self.length,))
        self._columns = aligned((link.samples, self.length))

    @property
    def before(self) -> Bits:
        """The bits that precede the next block, oldest first."""
        bits = np.unpackbits(self._packed[-(self.past // 8 + 1) :], bitorder="little")
        return bits[: len(bits) - self.link.lead]

    def block(self, samples: Iterable[int]) -> tuple[Bits, Floats]:
        """The next bits, and (N, symbols) samples of which only the rows asked for are drawn.

        The next call overwrites the samples. A row that is left out once must stay out.
        """
        kept = self._packed[-(self.past // 8 + 1) :]
        self._packed = np.concatenate([kept, self._random_bytes(self.length // 8)])
        self._rates.load(self._packed[1:])
        for n in samples:
            self._rates.fill(n, self._mean)
            fill_normals(self._states[n], self._columns[n])
            SAMPLERS[self.link.arrivals](self._mean, self._columns[n])
        first = 8 + self.past - self.link.lead
        return np.unpackbits(self._packed, bitorder="little")[first:][: self.length], self._columns

    def _random_bytes(self, count: int) -> Bits:
        words = self._generator.bit_generator.random_raw(-(-count // 8))
        return words.astype("<u8", copy=False).view(np.uint8)[:count]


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
