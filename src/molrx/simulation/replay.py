"""The same draws again and again, for a search over M."""

import copy
from collections.abc import Iterable, Iterator

import numpy as np

from molrx.link import Link
from molrx.simulation.source import Block, Draws

_MOST_NUMBERS = 2**24  # that are kept


class _Recording:
    def __init__(self, link: Link, seed: int) -> None:
        self.link, self.seed = link, seed
        self.draws, self.kept = Draws(link, np.random.SeedSequence(seed)), list[Block]()

    def blocks(self, rows: Iterable[int]) -> Iterator[Block]:
        size = 2 * self.link.samples * self.draws.length
        for index in range(_MOST_NUMBERS // size):
            if index == len(self.kept):
                self.kept.append(copy.deepcopy(self.draws.block(range(self.link.samples))))
            yield self.kept[index]
        later = copy.deepcopy(self.draws)
        while True:
            yield later.block(rows)


_LAST: list[_Recording] = []


class Replay:
    """Gives what `Draws` would. The start of the latest stream is not drawn again."""

    def __init__(self, link: Link, seed: int) -> None:
        last = _LAST[0] if _LAST else None
        same = last and (last.seed, last.link.lead) == (seed, link.lead)
        if not (last and same and np.array_equal(last.link.taps, link.taps)):
            _LAST.clear()
            _LAST.append(_Recording(link, seed))
        self.before, self._rows = _LAST[0].draws.before, set[int]()
        self.samples, self.length = link.samples, _LAST[0].draws.length
        self._blocks = _LAST[0].blocks(self._rows)

    def block(self, samples: Iterable[int]) -> Block:
        self._rows.update(samples)
        return next(self._blocks)
