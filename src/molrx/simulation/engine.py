"""Running detectors side by side on the same samples, until each has been simulated enough."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from molrx._util.arrays import Bits
from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.detectors.decisions import frame_decisions
from molrx.link import Link
from molrx.simulation.counts import Counts
from molrx.simulation.frames import FrameLayout, in_frames, layout_of
from molrx.simulation.monitor import Monitor
from molrx.simulation.scoring import Scored, Scorer, totals_for
from molrx.sources.base import Block, OperatingPoint, Source
from molrx.sources.frames import FrameSource
from molrx.sources.releases import stream_source
from molrx.sources.replay import Recording
from molrx.sources.wander import Wander

Advance: TypeAlias = Callable[[int], object]  # is told of the bits as they are simulated


@dataclass(frozen=True, eq=False)
class Run:
    """A detector on the link that it meets, and when its simulation may stop early."""

    detector: Detector
    link: Link
    burst: float  # the detector's `burst_size` on that link
    wander: Wander | None = None
    min_errors: int = 0  # see `Counts.suffice`
    target: float | None = None  # a BER; the run stops once it is clear on which side it lies

    def may_stop(self, counts: Counts) -> bool:
        is_clear = self.target is not None and counts.clear_of(self.target, self.burst)
        return is_clear or counts.suffice(self.min_errors, self.burst)


def count_errors(
    runs: Sequence[Run],
    bits: range,
    seed: np.random.SeedSequence,
    advance: Advance = lambda bits: None,
    recording: Recording | None = None,
) -> list[Counts]:
    """Count the errors of each run in as many bits as `bits` spans.

    Runs on the same taps share their draws, which a `recording` of those taps can supply. Frames
    are whole and numbered, so a run in frames takes those that begin within `bits`.
    """
    streams: dict[tuple[object, ...], list[Run]] = {}
    frames: dict[tuple[object, ...], list[Run]] = {}
    for run in runs:
        traits.check_runs_on(run.detector, run.link)
        if in_frames(run.detector, run.wander):
            layout = layout_of(run.link, run.detector)
            frames.setdefault((run.link, run.wander, layout), []).append(run)
        else:
            shared = id(run.link.taps), run.link.alphabet, run.link.fixed_release
            streams.setdefault(shared, []).append(run)
    found: dict[Run, Counts] = {}
    for own in streams.values():
        source = recording.replay(own[0].link) if recording else stream_source(own[0].link, seed)
        found |= _count_stream(own, source, len(bits), advance)
    for own in frames.values():
        found |= _count_frames(own, bits, seed, advance)
    return [found[run] for run in runs]


class _Pass:
    """One detector's pass over a stream, and the monitor that scores it."""

    def __init__(self, run: Run, before: Bits, bits: int) -> None:
        self.run, self.rows = run, run.detector.reads
        self.scorer = Scorer(run.detector, run.link.alphabet, before)
        self.monitor = Monitor.for_stream(run.detector, run.link, bits, run.min_errors, run.burst)

    def feed(self, block: Block) -> bool:
        """Score a block, and return whether more are needed."""
        self.monitor.update(self.scorer.feed(block))
        is_clear = self.run.target is not None and self.run.may_stop(self.monitor.counts)
        return not (self.monitor.done or is_clear)


def _count_stream(
    runs: list[Run], source: Source, bits: int, advance: Advance
) -> dict[Run, Counts]:
    by_point: dict[OperatingPoint, list[Run]] = {}
    for run in runs:
        by_point.setdefault(OperatingPoint.of(run.link), []).append(run)
    monitors: dict[Run, Monitor] = {}
    for own, points in source.split(by_point):
        active = {p: [_Pass(run, own.before, bits) for run in by_point[p]] for p in points}
        monitors |= {each.run: each.monitor for passes in active.values() for each in passes}
        while active:
            wanted = {point: {n for each in active[point] for n in each.rows} for point in active}
            running = sum(map(len, active.values()))
            while sum(map(len, active.values())) == running:  # until a pass ends
                for point, block in zip(wanted, own.blocks(wanted), strict=True):
                    active[point] = [each for each in active[point] if each.feed(block)]
                    advance(len(block.sent))
            active = {point: passes for point, passes in active.items() if passes}
    return {run: monitor.counts for run, monitor in monitors.items()}


def _count_frames(
    runs: list[Run], bits: range, seed: np.random.SeedSequence, advance: Advance
) -> dict[Run, Counts]:
    """Count runs that share a link and a frame layout. Each frame is one batch."""
    link, layout = runs[0].link, layout_of(runs[0].link, runs[0].detector)
    size, counts = link.alphabet.bits_in(layout.stop - layout.first), dict.fromkeys(runs, Counts())
    numbers = range(-(-bits.start // size), -(-bits.stop // size))
    source = FrameSource(link, seed, layout.known, layout.length, runs[0].wander, numbers.start)
    for _ in numbers:
        frame = source.block()
        for run in runs:
            counts[run] = counts[run].plus(_count_frame(run, layout, frame))
        advance(size)
        if not (runs := [run for run in runs if not run.may_stop(counts[run])]):
            break
    return counts


def _count_frame(run: Run, layout: FrameLayout, frame: Block) -> Counts:
    (sent, samples), alphabet, counted = frame, run.link.alphabet, slice(layout.first, layout.stop)
    decided = frame_decisions(run.detector, samples.T, sent[: layout.known])
    totals = totals_for(alphabet, run.detector, samples)
    scored = Scored.of_part(alphabet, sent, decided, totals, counted)
    counts = Counts.of_batch(len(scored.sent), int(np.count_nonzero(scored.wrong)))
    symbol_errors = int(np.sum(scored.decided_symbols != scored.sent_symbols))
    return counts._replace(symbols=len(scored.sent_symbols), symbol_errors=symbol_errors)
