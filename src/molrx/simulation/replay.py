"""The same draws again and again, for a search over M."""

from collections.abc import Iterable, Iterator

import numpy as np

from molrx.link import Link
from molrx.simulation.source import Block, Draws

_MOST_NUMBERS = 2**24  # that are kept


class _Recording:
    def __init__(self, link: Link, seed: int, draws: Draws) -> None:
        self.link, self.seed, self.draws, self.kept = link, seed, draws, list[Block]()

    def blocks(self, rows: Iterable[int]) -> Iterator[Block]:
        for index in range(_MOST_NUMBERS // (2 * self.link.samples * self.draws.length)):
            if index == len(self.kept):
                self.kept.append(self.draws.block(range(self.link.samples)))
                self.draws = self.draws.fork()  # which leaves that block alone
            whole, half = self.kept[index], self.draws.length // 2
            # Half a block is enough to show that errors abound.
            yield from [whole] if index else [whole.part(0, half), whole.part(half, 2 * half)]
        later = self.draws.fork()
        while True:
            yield later.block(rows)


_LAST: list[_Recording] = []


class Replay:
    """Gives the blocks of a recording, as `Draws` would, but the first in two halves."""

    def __init__(self, recording: _Recording) -> None:
        draws, self._rows = recording.draws, set[int]()
        self.before, self.samples, self.length = draws.before, draws.samples, draws.length
        self._blocks = recording.blocks(self._rows)

    def block(self, samples: Iterable[int]) -> Block:
        self._rows.update(samples)
        return next(self._blocks)


def replayed(link: Link, seed: int) -> Draws | Replay:
    """The start of the stream that was last asked for is not drawn again."""
    for last in _LAST:
        if (last.seed, last.link.lead) == (seed, link.lead) and np.array_equal(
            last.link.taps, link.taps
        ):
            return Replay(last)
    _LAST.clear()
    draws = Draws(link, np.random.SeedSequence(seed))
    if not draws.room:
        return draws
    _LAST.append(_Recording(link, seed, draws))
    return Replay(_LAST[0])
