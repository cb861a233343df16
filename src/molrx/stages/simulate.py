"""Counting errors at every point of a scenario, shard by shard and segment by segment.

A segment is a stretch of bits with its own seed and warm-up. What it counts depends on neither
`max_bits` nor `min_errors`: those only say how many segments are used, so they can be kept.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from molrx.detectors.base import Detector
from molrx.files.output import Row
from molrx.scenario import CHANGES_TAPS, Receiver, Scenario
from molrx.simulation.counts import Counts
from molrx.simulation.frames import count_frames, in_frames
from molrx.simulation.listening import Listeners, listen
from molrx.simulation.monitor import Monitor
from molrx.simulation.source import Draws, Level
from molrx.stages.cells import Cell
from molrx.stages.points import Point
from molrx.stages.stopping import Partial, Stopping, simulated_points
from molrx.stages.thresholds import Calibration, CalibrationCell
from molrx.stages.waves import shards_before

_MOST_STORED = 500_000  # numbers in the detectors that run side by side, which bounds the memory


class Segment(NamedTuple):
    shard: int
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Run:
    """All that the simulator is told of one receiver at one point. Like a `Cell`, it has no way
    back to its scenario."""

    point: Point
    receiver: Receiver
    calibration: Calibration | None  # None while a plan does not know it yet

    @property
    def burst(self) -> float:
        assert self.calibration
        return self.calibration.behaviour.burst


Runs: TypeAlias = list[list[Run]]  # by point and then by receiver
Counter: TypeAlias = Callable[[list[Run], Segment], Sequence[Counts | None]]


def runs_of(scenario: Scenario, calibrate: Callable[[Cell], Row | None]) -> Runs:
    """`calibrate` computes or finds each calibration, once for all replicates."""
    every, runs = simulated_points(scenario), Runs()
    for first in range(0, len(every), replicates := len(scenario.replicates)):
        rows = [
            calibrate(CalibrationCell.of(scenario, every[first], r)) for r in scenario.receivers
        ]
        calibrations = [Calibration.from_row(row) if row else None for row in rows]
        for point in every[first : first + replicates]:
            runs.append(
                [Run(point, *pair) for pair in zip(scenario.receivers, calibrations, strict=True)]
            )
    return runs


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
    """The `Counter` that simulates. `advance` is told of the bits as they go."""

    def __init__(self, advance: Callable[[int], object] = lambda bits: None) -> None:
        self.advance = advance
        self._built: dict[Run, tuple[Detector, Level]] = {}

    def __call__(self, runs: list[Run], segment: Segment) -> list[Counts]:
        self._built = {run: self._built[run] for run in runs if run in self._built}
        sweeps: dict[int, list[Run]] = {}
        for run in runs:
            if run not in self._built:
                assert run.calibration
                detector = run.calibration.detector(run.point, run.receiver)
                self._built[run] = detector, Level.of(run.point.actual)
            sweeps.setdefault(run.point.stream, []).append(run)
        found: dict[Run, Counts] = {}
        for stream, own in sweeps.items():
            seed = np.random.SeedSequence(stream, spawn_key=(segment.shard, segment.start))
            found |= self._sweep(own, segment, seed)
        return [found[run] for run in runs]

    def _sweep(
        self, runs: list[Run], segment: Segment, seed: np.random.SeedSequence
    ) -> dict[Run, Counts]:
        """Runs whose points share their draws."""
        found, monitors, framed = dict[Run, Counts](), {}, dict[int, list[Run]]()
        channels: dict[object, tuple[Point, Listeners]] = {}
        for run in runs:
            (detector, level), point = self._built[run], run.point
            if point.wanders or in_frames(detector):
                framed.setdefault(point.entropy, []).append(run)
                continue
            bits, memory = segment.stop - segment.start, point.channel.geometry["memory"]
            monitors[run] = Monitor.for_stream(detector, memory, bits, 0, run.burst)
            of_taps = (
                point.mismatch if point.mismatch and point.mismatch[0] in CHANGES_TAPS else None
            )
            listeners = channels.setdefault(of_taps, (point, {}))[1]
            listeners.setdefault(level, []).append((detector, monitors[run]))
        for point, listeners in channels.values():
            listen(Draws(point.actual, seed), listeners, self.advance)
        for own in framed.values():
            point, detectors = own[0].point, [self._built[run][0] for run in own]
            rule = [0] * len(own), [1.0] * len(own), range(segment.start, segment.stop)
            counts = count_frames(point.actual, point.wander, detectors, *rule, seed, self.advance)
            found.update(zip(own, counts, strict=True))
        return found | {run: monitor.counts for run, monitor in monitors.items()}


def count_shard(
    runs: Runs, rule: Stopping, index: int, bits: int, earlier: Partial | None, count: Counter
) -> Partial:
    """One shard. A receiver stops after the segment that, with the `earlier` waves, suffices."""
    calibrations = [[run.calibration for run in row] for row in runs]
    before = earlier or no_counts(runs)
    own: list[list[Counts | None]] = [
        [Counts() if known and counts else None for known, counts in zip(*rows, strict=True)]
        for rows in zip(calibrations, before, strict=True)
    ]
    places = [(number, i) for number, row in enumerate(runs) for i in range(len(row))]
    for segment in segments(index, bits):
        places = [
            (n, i)
            for n, i in places
            if (both := _plus(before[n][i], own[n][i]))
            and not both.suffice(rule.min_errors, runs[n][i].burst)
        ]
        skipped = rule.skipped(calibrations, added(before, own)) if rule.floor else {}
        for number, i in (place for place in places if skipped.get(place, False) is None):
            own[number][i] = None
        for group in _groups(runs, [place for place in places if place not in skipped]):
            counted = count([runs[number][i] for number, i in group], segment)
            for (number, i), counts in zip(group, counted, strict=True):
                own[number][i] = _plus(own[number][i], counts)
    return own


def count_shards(scenario: Scenario, runs: Runs, count: Counter, shards: int) -> Partial:
    """The sum of the first `shards`."""
    total, earlier, rule = no_counts(runs), None, Stopping.of(scenario)
    for index in range(shards):
        if shards_before(index, scenario.min_errors) == index:
            earlier = total
        bits = scenario.bits_of_shard(index)
        total = added(total, count_shard(runs, rule, index, bits, earlier, count))
    return total


def no_counts(runs: Runs) -> Partial:
    return [[Counts()] * len(row) for row in runs]


def added(first: Partial, second: Partial) -> Partial:
    return [list(map(_plus, *rows)) for rows in zip(first, second, strict=True)]


def _plus(first: Counts | None, second: Counts | None) -> Counts | None:
    return first and second and first.plus(second)


def _groups(runs: Runs, places: list[tuple[int, int]]) -> Iterator[list[tuple[int, int]]]:
    """The places, in groups whose detectors fit into memory together."""
    group: list[tuple[int, int]] = []
    held = 0
    for number, i in places:
        calibration = runs[number][i].calibration
        stored = (calibration and calibration.stored) or _MOST_STORED // 8
        size = max(stored, _MOST_STORED // 400)
        if group and held + size > _MOST_STORED:
            yield group
            group, held = [], 0
        group.append((number, i))
        held += size
    if group:
        yield group
