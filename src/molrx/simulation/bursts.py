"""How long a detector's bursts of errors are on a link, measured even where errors are rare.

The measure is the mean size of the burst to which an error belongs, Σ B² / Σ B. It is also the
factor by which bursts inflate the variance of a count of errors. The measuring stream has its own
fixed seed, so the result depends on the detector and the link alone.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from molrx.arrays import Bits, Floats
from molrx.detectors.base import Detector
from molrx.link import Link
from molrx.simulation.counts import BATCH_PER_BURST
from molrx.simulation.frames import frame_bits, in_frames
from molrx.simulation.source import BLOCK, Draws, Source
from molrx.simulation.wander import Wander

_SEED = np.random.SeedSequence(0, spawn_key=(2**32,))
_COMMON = 0.005  # the BER from which one block of the stream shows how errors cluster
_FORCED = 2000  # errors
_FEW_FORCED = 300  # are enough if at most two decisions feed back, as no rare state can lurk then
_MOST_SYMBOLS = 2**21


def burst_size(link: Link, detector: Detector, wander: Wander | None = None) -> float:
    """At least 1. Common errors are just watched. Rare ones are forced, by overturning a decision
    that feeds back, or else by amplifying the noise.

    In frames it is half of one: no run can rule out a rare training or fade that ruins a frame.
    """
    if in_frames(detector, wander):
        return max(frame_bits(detector) / 2, 1.0)
    if not detector.propagates_errors:
        return 1.0
    errors = _errors(link, detector)
    wrong = next(errors)
    if wrong.mean() >= 4 * _COMMON:
        return _clustering(wrong, errors)
    if detector.feeds_back:
        del errors  # its stream can hold hundreds of megabytes
        return _after_slips(link, detector)
    if wrong.mean() < _COMMON:
        del errors
        errors = _errors(link, detector, _least_gain(link, detector))
        wrong = next(errors)
    return _clustering(wrong, errors)


def _amplified(link: Link, gain: float) -> Link:
    """Its samples, times `gain`, have the link's means and `gain` times its variances."""
    return replace(link, molecules=link.molecules / gain, noise=link.noise / gain)


def _errors(link: Link, detector: Detector, gain: float = 1.0) -> Iterator[Bits]:
    """Which decisions are wrong, from the start to four times further each time."""
    source, stream = Source(_amplified(link, gain), _SEED), detector.stream()
    stream.assume(source.before)
    sent, decided, wanted = [], [], BLOCK // 2
    while True:
        bits, columns = source.block(detector.reads)
        sent.append(bits)
        decided.append(stream.feed(np.multiply(columns, gain, out=columns)))
        if (count := sum(map(len, decided))) >= wanted:
            yield np.concatenate(decided) ^ np.concatenate(sent)[:count]
            wanted = 4 * count


def _least_gain(link: Link, detector: Detector) -> float:
    """About the least amplification of the noise that makes errors common."""
    low, high = 0.0, max(np.log2(link.molecules), 0.0) + 4
    part = Draws(link, _SEED).block(detector.reads).part(0, 2048)
    while high - low > 0.5:
        middle = (low + high) / 2
        counts = part.counts(_amplified(link, 2**middle), detector.reads, np.zeros(part.unit.shape))
        wrong = detector.decide(2**middle * counts.T) != part.sent
        low, high = (low, middle) if wrong[256:-256].mean() >= _COMMON else (middle, high)
    return 2**high


def _clustering(wrong: Bits, longer: Iterator[Bits]) -> float:
    """The variance of the errors in a batch over that of independent ones, once batches are long
    beside the bursts."""
    while True:
        batch, most = 128, 1.0
        while 32 * batch <= len(wrong):
            counts = wrong[: len(wrong) // batch * batch].reshape(-1, batch).sum(axis=1)
            expected = counts.mean() * (1 - counts.mean() / batch)
            most = max(most, float(counts.var(ddof=1) / expected) if expected else 1.0)
            if batch >= BATCH_PER_BURST * most:
                return most
            batch *= 2
        if len(wrong) >= _MOST_SYMBOLS // 2:
            return 2 * most  # still growing
        wrong = next(longer)


def _after_slips(link: Link, detector: Detector) -> float:
    """Overturn a right decision, count the errors until the detector has recovered, and repeat."""
    source, stream = Source(link, _SEED), detector.stream()
    stream.assume(source.before)
    calm = max(16, 2 * detector.looks_back)  # right decisions in a row that end a burst
    sent, decided = np.empty((2, _MOST_SYMBOLS + 2 * source.length), np.uint8)
    columns: Floats = np.empty((link.samples, 0))
    drawn = done = began = 0
    sizes: list[int] = []
    forced = _FEW_FORCED if detector.looks_back <= 2 else _FORCED
    while len(sizes) < forced and drawn <= _MOST_SYMBOLS:
        if not columns.size:
            sent[drawn : drawn + source.length], columns = source.block(detector.reads)
            drawn += source.length
        step = calm + (done - began) // 4
        fresh, columns = stream.feed(columns[:, :step].copy()), columns[:, step:]
        decided[done : done + len(fresh)] = fresh
        done += len(fresh)
        last = slice(done - calm, done)
        if done - began >= calm and decided[last].tobytes() == sent[last].tobytes():
            sizes.append(int(np.count_nonzero(decided[began:done] != sent[began:done])))
            decided[done - 1] ^= 1
            stream.assume(decided[last])
            began = done - 1
    sizes.append(int(np.count_nonzero(decided[began:done] != sent[began:done])))
    return max(float(np.square(sizes, dtype=float).sum()) / max(sum(sizes), 1), 1.0)
