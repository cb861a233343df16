"""Independent frames, each after silence, for a receiver with pilots or a link that wanders."""

from collections.abc import Iterator, Mapping

import numpy as np

from molrx._util.seeds import child_seed
from molrx.arrivals.registry import ARRIVALS
from molrx.link import Link, as_link
from molrx.sources.base import Block, OperatingPoint, Rows, Source
from molrx.sources.wander import Wander, moving_response
from molrx.support import Support
from molrx.transmitter.alphabet import ON_OFF


class FrameSource(Source):
    """Each block is one frame of `length` symbols, at the link's own operating point.

    It begins with `known` pilots, half of them ones. A frame depends only on the seed and on its
    number, which counts up from `number`.
    """

    def __init__(
        self,
        link: Link,
        seed: np.random.SeedSequence,
        known: int,
        length: int,
        wander: Wander | None = None,
        number: int = 0,
    ) -> None:
        self.link = as_link(link, Support([ON_OFF.name], ARRIVALS), "a simulation in frames")
        self.seed, self.known, self.length = seed, known, length
        self.wander, self.number, self.before = wander, number, np.empty(0, np.uint8)
        self._size = 1 << (length + link.lead + len(link.taps)).bit_length()
        self._response = np.fft.rfft(link.taps.T, self._size)

    def blocks(self, wanted: Mapping[OperatingPoint, Rows]) -> Iterator[Block]:
        link, count = self.link, self.length + self.link.lead
        assert list(wanted) == [OperatingPoint.of(link)]
        seeds = (child_seed(self.seed, self.number, part) for part in range(2))
        for_bits, for_noise = map(np.random.default_rng, seeds)
        self.number += 1
        path = self.wander and self.wander.draw(count, for_noise)
        pilots = for_bits.permutation(self.known) % 2
        sent = np.append(pilots, link.alphabet.draw(count - self.known, for_bits)).astype(np.uint8)
        released = sent.astype(float) * link.molecules * (path.molecules if path else 1.0)
        if self.wander and path and self.wander.taps is not None:
            rates = moving_response(released, path.distance, self.wander.taps)
        else:
            spectra = self._response * np.fft.rfft(released, self._size)
            rates = np.maximum(np.fft.irfft(spectra).T[:count], 0, order="C")
        rates = rates[link.lead :] + link.noise * (path.noise[link.lead :, None] if path else 1.0)
        counts = link.count_model.counts(rates, for_noise.standard_normal(rates.shape))
        yield Block(sent[: self.length], counts.T)
