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
from molrx.simulation.run import count_errors
from molrx.stages.channel import TapSets
from molrx.stages.points import LINK_NEEDS, Point, points
from molrx.stages.waves import shards_before

NEEDS = (
    *LINK_NEEDS,
    *("log10_molecules", "receivers", "arrivals", "matd_threshold", "seed", "seeds"),
    *("min_errors", "shard_bits"),
)
_MOST_STORED = 500_000  # numbers in the detectors that run side by side, which bounds the memory


class Segment(NamedTuple):
    shard: int
    start: int
    stop: int


# From the number of a point, those of some receivers and a segment, to their counts.
# None stands for counts or facts that are not known yet, and spreads to all that needs them.
Counter: TypeAlias = Callable[[int, list[int], Segment], Sequence[Counts | None]]
Facts: TypeAlias = Sequence[Sequence[Row | None]]
Partial: TypeAlias = Sequence[Sequence[Counts | None]]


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
        self._number = -1
        self._built: dict[int, Detector] = {}

    def __call__(self, number: int, wanted: list[int], segment: Segment) -> list[Counts]:
        if number != self._number:  # a copy, so that its links are dropped with it
            self._number, self._point, self._built = number, replace(self.points[number]), {}
        point, facts = self._point, self.settled[number]
        self._built = {i: self._built[i] for i in wanted if i in self._built}
        for i in set(wanted) - self._built.keys():
            self._built[i] = self._build(point, i, facts[i])
        return count_errors(
            point.actual,
            [self._built[i] for i in wanted],
            segment.stop - segment.start,
            [0] * len(wanted),
            np.random.SeedSequence(point.entropy, spawn_key=segment[:2]),
            self.advance,
            [facts[i]["burst"] for i in wanted],
            point.wander,
            segment.start,
        )

    def _build(self, point: Point, index: int, fact: Row) -> Detector:
        receiver = replace(self.scenario.receivers[index], threshold=fact["threshold"])
        detector = construct(receiver, point.nominal, point.neighbours(receiver.uncertainty))
        if isinstance(detector, LearnedDetector):
            detector.restore(base64.b64decode(fact["model"]))
        return detector


def count_shard(
    settled: Facts, min_errors: int, index: int, bits: int, earlier: Partial | None, count: Counter
) -> Partial:
    """One shard. A receiver stops after the segment that, with the `earlier` waves, suffices."""
    tally = []
    for number, facts in enumerate(settled):
        before = earlier[number] if earlier else [Counts()] * len(facts)
        own = [
            Counts() if fact and counts else None
            for fact, counts in zip(facts, before, strict=True)
        ]
        for group in _groups(facts):
            for segment in segments(index, bits):
                group = [i for i in group if _lacks(facts[i], before[i], own[i], min_errors)]
                if not group:
                    break
                for i, counts in zip(group, count(number, group, segment), strict=True):
                    own[i] = _plus(own[i], counts)
        tally.append(own)
    return tally


def count_shards(scenario: Scenario, settled: Facts, count: Counter, shards: int) -> Partial:
    """The sum of the first `shards`."""
    total: Partial = [[Counts()] * len(facts) for facts in settled]
    earlier = None
    for index in range(shards):
        if shards_before(index, scenario.min_errors) == index:
            earlier = total
        bits = scenario.bits_of_shard(index)
        total = added(total, count_shard(settled, scenario.min_errors, index, bits, earlier, count))
    return total


def added(first: Partial, second: Partial) -> Partial:
    return [list(map(_plus, *rows)) for rows in zip(first, second, strict=True)]


def simulate_shard(
    scenario: Scenario, taps: TapSets, settled: Facts, index: int, bits: int, earlier: Tally | None
) -> Tally:
    """Run every receiver that the `earlier` waves left short of errors or of bursts."""
    simulator = Simulator(scenario, taps, settled)
    return cast(Tally, count_shard(settled, scenario.min_errors, index, bits, earlier, simulator))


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


def _groups(facts: Sequence[Row | None]) -> Iterator[list[int]]:
    group: list[int] = []
    held = 0
    for index, fact in enumerate(facts):
        size = max((fact or {}).get("stored", _MOST_STORED // 8), _MOST_STORED // 100)
        if group and held + size > _MOST_STORED:
            yield group
            group, held = [], 0
        group, held = [*group, index], held + size
    yield group
