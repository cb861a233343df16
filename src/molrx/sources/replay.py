"""The same draws again and again at other operating points, for a search over M."""

from collections.abc import Iterator, Mapping

import numpy as np

from molrx._util.arrays import Bits, aligned
from molrx.link import Link
from molrx.sources.base import Block, OperatingPoint, Rows, Source
from molrx.sources.releases import stream_source
from molrx.sources.stream import Draws, StreamSource

_MOST_NUMBERS = 2**24  # that a recording holds


class Recording:
    """The start of a stream, which is drawn once however often it is replayed."""

    def __init__(self, link: Link, seed: np.random.SeedSequence) -> None:
        self._taps, self._seed, self._held = link.taps, seed, list[Draws]()
        self._source = StreamSource(link, seed)

    def replay(self, link: Link) -> Source:
        """The stream from its start. A link that cannot use the recorded draws makes its own."""
        same_taps = link.taps is self._taps or np.array_equal(link.taps, self._taps)
        if link.fixed_release or not same_taps or not self._source.can_share:
            return stream_source(link, self._seed)
        rows = set[int]()
        return _Replay(link, self._source.before, self._draws(rows), rows)

    def _draws(self, rows: Rows) -> Iterator[Draws]:
        """Past the recording's end, only the `rows` are drawn."""
        samples, length = self._source.link.total_samples, self._source.length
        for index in range(_MOST_NUMBERS // (2 * samples * length)):
            if index == len(self._held):
                self._held.append(self._source.draws(range(samples)))
                self._source = self._source.fork()  # which will not overwrite those draws
            whole, half = self._held[index], length // 2
            # Half a block is often enough to show that errors abound.
            yield from [whole] if index else [whole.part(0, half), whole.part(half, length)]
        later = self._source.fork()
        while True:
            yield later.draws(rows)


class _Replay(Source):
    def __init__(self, link: Link, before: Bits, draws: Iterator[Draws], rows: set[int]) -> None:
        self.link, self.before, self._draws, self._rows = link, before, draws, rows
        self._samples = np.empty(0)

    def blocks(self, wanted: Mapping[OperatingPoint, Rows]) -> Iterator[Block]:
        self._rows.update(*wanted.values())
        draws = next(self._draws)
        if self._samples.size < draws.unit.size:
            self._samples = aligned(draws.unit.shape)
        return (draws.block(point, rows, self._samples) for point, rows in wanted.items())
