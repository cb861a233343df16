"""Feeding detectors the same draws, each at its own M and background, until it has had enough."""

import itertools
from collections.abc import Callable
from typing import TypeAlias

from molrx.arrays import Bits, Floats, aligned
from molrx.detectors.base import Detector
from molrx.simulation.monitor import Monitor
from molrx.simulation.replay import Replay
from molrx.simulation.source import Block, Draws, Level

Listeners: TypeAlias = dict[Level, list[tuple[Detector, Monitor]]]
Advance: TypeAlias = Callable[[int], object]


class _Audience:
    """The listeners on one channel whose monitors are not done."""

    def __init__(self, before: Bits, listeners: Listeners) -> None:
        self.active = {
            level: [(detector.stream(), detector.reads, monitor) for detector, monitor in pairs]
            for level, pairs in listeners.items()
        }
        for stream, _, _ in itertools.chain(*self.active.values()):
            stream.assume(before)
        self._note_rows()

    def _note_rows(self) -> None:
        """The samples that are read at each level, and at any."""
        self._rows_at = {
            level: {n for _, reads, _ in own for n in reads} for level, own in self.active.items()
        }
        self.rows = set[int]().union(*self._rows_at.values())

    def feed(self, level: Level, sent: Bits, columns: Floats) -> int:
        """Returns the number of symbols."""
        for stream, _, monitor in self.active[level]:
            monitor.update(sent, stream.feed(columns))
        if any(monitor.done for _, _, monitor in self.active[level]):
            self.active[level] = [each for each in self.active[level] if not each[2].done]
            self.active = {each: own for each, own in self.active.items() if own}
            self._note_rows()
        return len(sent)

    def hear(self, block: Block, columns: Floats) -> int:
        columns = columns.ravel()[: block.unit.size].reshape(block.unit.shape)
        return sum(
            self.feed(level, block.sent, block.counts(level, self._rows_at[level], columns))
            for level in list(self.active)
        )


def listen(draws: Draws | Replay, listeners: Listeners, advance: Advance) -> None:
    """`advance` is told of each block's symbols."""
    if isinstance(draws, Draws) and len(listeners) > 1:
        listeners = _sharing(draws, listeners, advance)
    audience, columns = _Audience(draws.before, listeners), aligned((draws.samples, draws.length))
    while audience.active:
        if len(audience.active) == 1 and isinstance(draws, Draws):
            [level] = audience.active
            sent = draws.counts(level, audience.rows, columns)
            advance(audience.feed(level, sent, columns))
        else:
            advance(audience.hear(draws.block(audience.rows), columns))


def _sharing(draws: Draws, listeners: Listeners, advance: Advance) -> Listeners:
    """Run the levels that cannot share a block, and return the others."""
    apart = [level for level in listeners if draws.is_sparse(level) or not draws.room]
    for level in apart:
        listen(draws.fork(), {level: listeners[level]}, advance)
    return {level: own for level, own in listeners.items() if level not in apart}
