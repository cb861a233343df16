"""Counting errors at every point of a scenario, shard by shard and segment by segment.

A segment is a stretch of bits with its own seed and warm-up. What it counts depends on neither
`max_bits` nor `min_errors`: those only say how many segments are used, so they can be kept.
"""

import base64
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from molrx.detectors.base import Detector
from molrx.detectors.construct import construct
from molrx.files.output import Row
from molrx.learning import LearnedDetector
from molrx.progress import progress
from molrx.scenario import Scenario
from molrx.simulation.counts import Counts, Tally
from molrx.simulation.frames import count_frames, in_frames
from molrx.simulation.listening import Listeners, listen_together
from molrx.simulation.monitor import Monitor
from molrx.simulation.source import Draws, Level
from molrx.stages.channel import TapSets
from molrx.stages.points import LINK_NEEDS, Point, points
from molrx.stages.stopping import Facts, Partial, Stopping
from molrx.stages.waves import shards_before

NEEDS = (
    *LINK_NEEDS,
    *("log10_molecules", "receivers", "arrivals", "matd_threshold", "seed", "seeds"),
    *("min_errors", "shard_bits", "ber_floor"),
)
_MOST_STORED = 500_000  # numbers in the detectors that run side by side, which bounds the memory


class Segment(NamedTuple):
    shard: int
    start: int
    stop: int


Cell: TypeAlias = tuple[int, int]  # the numbers of a point and of a receiver
Counter: TypeAlias = Callable[[list[Cell], Segment], Sequence[Counts | None]]


def segments(shard: int, bits: int) -> Iterator[Segment]:
    """They grow by about half, and end at round numbers, where a `max_bits` is likely to lie.

    >>> [each.stop for each in segments(0, 250_000)]
    [30000, 60000, 100000, 150000, 200000, 250000]
    """
    later = (size * 10**power for power in itertools.count(4) for size in (10, 15, 20, 30, 50, 70))
    for start, stop in itertools.pairwise(itertools.chain((0, 30_000, 60_000), later)):
        if start >= bits:
            return
        yield Segment(shard, start, min(stop, bits))


class Simulator:
    """The `Counter` that simulates."""

    def __init__(self, scenario: Scenario, taps: TapSets, settled: Facts) -> None:
        self.scenario, self.settled = scenario, cast(list[list[Row]], settled)
        self.points = points(
            scenario, taps, scenario.arrivals, scenario.log10_molecules, scenario.seeds
        )
        self.advance: Callable[[int], object] = lambda bits: None
        self._built: dict[Cell, tuple[Detector, Level]] = {}

    def __call__(self, cells: list[Cell], segment: Segment) -> list[Counts]:
        self._built = {cell: self._built[cell] for cell in cells if cell in self._built}
        sweeps: dict[int, list[Cell]] = {}
        for number, own in itertools.groupby(cells, key=lambda cell: cell[0]):
            point = replace(self.points[number])  # a copy, so that its links are dropped with it
            for cell in own:
                self._built[cell] = self._built.get(cell) or self._build(point, cell)
                sweeps.setdefault(self.points[number].stream, []).append(cell)
        found: dict[Cell, Counts] = {}
        for stream, own_cells in sweeps.items():
            found |= self._sweep(
                own_cells, segment, np.random.SeedSequence(stream, spawn_key=segment[:2])
            )
        return [found[cell] for cell in cells]

    def _sweep(
        self, cells: list[Cell], segment: Segment, seed: np.random.SeedSequence
    ) -> dict[Cell, Counts]:
        """Cells whose points share their draws."""
        found, monitors, framed = dict[Cell, Counts](), {}, dict[int, list[Cell]]()
        channels: dict[object, tuple[Point, Listeners]] = {}
        for cell in cells:
            (detector, level), burst = self._built[cell], self.settled[cell[0]][cell[1]]["burst"]
            point = self.points[cell[0]]
            if point.wanders or in_frames(detector):
                framed.setdefault(cell[0], []).append(cell)
                continue
            bits = segment.stop - segment.start
            monitors[cell] = Monitor.for_stream(point.geometry["memory"], bits, 0, burst)
            listeners = channels.setdefault(point.tap_mismatch, (point, {}))[1]
            listeners.setdefault(level, []).append((detector, monitors[cell]))
        each = ((Draws(replace(point).actual, seed), own) for point, own in channels.values())
        listen_together(each, self.advance)
        for number, own in framed.items():
            point, detectors = replace(self.points[number]), [self._built[c][0] for c in own]
            rule = [0] * len(own), [1.0] * len(own), range(segment.start, segment.stop)
            counts = count_frames(point.actual, point.wander, detectors, *rule, seed, self.advance)
            found.update(zip(own, counts, strict=True))
        return found | {cell: monitor.counts for cell, monitor in monitors.items()}

    def _build(self, point: Point, cell: Cell) -> tuple[Detector, Level]:
        fact = self.settled[cell[0]][cell[1]]
        receiver = replace(self.scenario.receivers[cell[1]], threshold=fact["threshold"])
        detector = construct(receiver, point.nominal, point.neighbours(receiver.uncertainty))
        if isinstance(detector, LearnedDetector):
            detector.restore(base64.b64decode(fact["model"]))
        return detector, Level.of(point.actual)


def count_shard(
    settled: Facts, rule: Stopping, index: int, bits: int, earlier: Partial | None, count: Counter
) -> Partial:
    """One shard. A receiver stops after the segment that, with the `earlier` waves, suffices."""
    before = earlier or [[Counts()] * len(facts) for facts in settled]
    own: list[list[Counts | None]] = [
        [Counts() if fact and counts else None for fact, counts in zip(*rows, strict=True)]
        for rows in zip(settled, before, strict=True)
    ]
    cells = [(number, i) for number, facts in enumerate(settled) for i in range(len(facts))]
    for segment in segments(index, bits):
        cells = [
            (n, i)
            for n, i in cells
            if _lacks(settled[n][i], before[n][i], own[n][i], rule.min_errors)
        ]
        skipped = rule.skipped(settled, added(before, own)) if rule.floor else {}
        for number, i in (cell for cell in cells if skipped.get(cell, False) is None):
            own[number][i] = None
        for group in _groups(settled, [cell for cell in cells if cell not in skipped]):
            for (number, i), counts in zip(group, count(group, segment), strict=True):
                own[number][i] = _plus(own[number][i], counts)
    return own


def count_shards(scenario: Scenario, settled: Facts, count: Counter, shards: int) -> Partial:
    """The sum of the first `shards`."""
    total: Partial = [[Counts()] * len(facts) for facts in settled]
    earlier, rule = None, Stopping.of(scenario)
    for index in range(shards):
        if shards_before(index, scenario.min_errors) == index:
            earlier = total
        bits = scenario.bits_of_shard(index)
        total = added(total, count_shard(settled, rule, index, bits, earlier, count))
    return total


def added(first: Partial, second: Partial) -> Partial:
    return [list(map(_plus, *rows)) for rows in zip(first, second, strict=True)]


def simulate_shard(
    scenario: Scenario, taps: TapSets, settled: Facts, index: int, bits: int, earlier: Tally | None
) -> Tally:
    """Run every receiver that the `earlier` waves left short of errors or of bursts."""
    simulator = Simulator(scenario, taps, settled)
    return cast(Tally, count_shard(settled, Stopping.of(scenario), index, bits, earlier, simulator))


def simulate_all(scenario: Scenario, taps: TapSets, settled: Facts) -> Tally:
    simulator = Simulator(scenario, taps, settled)
    with progress(None, f"{scenario.name}: simulating", unit="bit", unit_scale=True) as bar:
        simulator.advance = bar.update
        return cast(Tally, count_shards(scenario, settled, simulator, scenario.shards))


def _plus(first: Counts | None, second: Counts | None) -> Counts | None:
    return first and second and first.plus(second)


def _lacks(fact: Row | None, before: Counts | None, own: Counts | None, min_errors: int) -> bool:
    both = _plus(before, own)
    return bool(fact and both and not both.suffice(min_errors, fact["burst"]))


def _groups(settled: Facts, cells: list[Cell]) -> Iterator[list[Cell]]:
    group: list[Cell] = []
    held = 0
    for number, i in cells:
        size = max((settled[number][i] or {}).get("stored", _MOST_STORED // 8), _MOST_STORED // 400)
        if group and held + size > _MOST_STORED:
            yield group
            group, held = [], 0
        group.append((number, i))
        held += size
    if group:
        yield group
