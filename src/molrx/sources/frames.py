"""Independent frames, each after silence, for a receiver with pilots or a link that wanders."""

from collections.abc import Iterator, Mapping

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx._util.seeds import child_seed
from molrx.link import Link
from molrx.sources.base import Block, OperatingPoint, Rows, Source
from molrx.sources.releases import counts_after_silence
from molrx.sources.scatter import scatter_for
from molrx.sources.wander import Wander, WanderPath, moving_response


class FrameSource(Source):
    """Each block is one frame of `length` symbols, at the link's own operating point.

    It begins with `known` pilots, in which all symbols are equally common. If the symbols are
    not independent, the pilots are random words like the rest. A frame depends only on the seed
    and on its number, which counts up from `number`.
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
        self.link, self.seed, self.known, self.length = link, seed, known, length
        self._scatter = scatter_for(link) if link.fixed_release else None
        assert not (self._scatter and wander and wander.taps is not None)
        self.wander, self.number, self.before = wander, number, np.empty(0, np.uint8)
        self._size = 1 << (length + link.lead + len(link.taps)).bit_length()
        self._response = np.fft.rfft(link.taps.T, self._size)

    def blocks(self, wanted: Mapping[OperatingPoint, Rows]) -> Iterator[Block]:
        link, count = self.link, self.length + self.link.lead
        assert list(wanted) == [OperatingPoint.of(link)]
        seeds = [child_seed(self.seed, self.number, part) for part in range(3)]
        for_bits, for_noise = map(np.random.default_rng, seeds[:2])
        self.number += 1
        steady = WanderPath(np.ones(count), np.ones(count), np.empty(0))
        path = self.wander.draw(count, for_noise) if self.wander else steady
        sent = self._symbols(count, for_bits)
        released = link.alphabet.encoder.amounts_of(sent) * link.molecules * path.molecules
        noise = link.noise * path.noise[link.lead :]
        if self._scatter:
            self._scatter.start(seeds[2])
            counts = counts_after_silence(link, self._scatter, released, noise)
        else:
            rates = self._response_to(released, path)[link.lead :] + noise[:, None]
            counts = link.count_model.counts(rates, for_noise.standard_normal(rates.shape))
        yield Block(sent[: self.length], counts.T)

    def _symbols(self, count: int, rng: np.random.Generator) -> Bits:
        alphabet = self.link.alphabet
        free = self.known if alphabet.encoder.is_independent else 0
        pilots = rng.permutation(free) % alphabet.levels
        return np.append(pilots, alphabet.draw(count - len(pilots), rng)).astype(np.uint8)

    def _response_to(self, released: Floats, path: WanderPath) -> Floats:
        if self.wander and self.wander.taps is not None:
            return moving_response(released, path.distance, self.wander.taps)
        spectra = self._response * np.fft.rfft(released, self._size)
        return np.maximum(np.fft.irfft(spectra).T[: len(released)], 0, order="C")
