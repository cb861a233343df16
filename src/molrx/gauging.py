"""Gauging the BER at one M against a target, with no more work than that takes."""

import math
from typing import NamedTuple

import numpy as np

from molrx.detectors.base import Detector
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.matd import MaTD
from molrx.link import Link
from molrx.simulation.counts import LEAST_BATCHES, Counts
from molrx.simulation.frames import frame_bits, in_frames
from molrx.simulation.listening import listen
from molrx.simulation.monitor import Monitor
from molrx.simulation.replay import replayed
from molrx.simulation.run import count_errors
from molrx.simulation.source import Level
from molrx.simulation.wander import Wander
from molrx.theory.enumeration import REACH

ERRORS = 1000  # that a simulation at the target BER aims for
_GLANCE = 8192  # symbols


class Rate(NamedTuple):
    ber: float
    ci_low: float
    ci_high: float
    threshold: float | None = None
    is_bound: bool = False
    is_rough: bool = False


def count_against(
    link: Link,
    detector: Detector,
    wander: Wander | None,
    burst: float,
    bits: int,
    target: float,
    seed: int,
) -> Counts:
    """A run that ends early once it is clear on which side of the target the BER lies."""
    if in_frames(detector, wander):
        counts, step = Counts(), LEAST_BATCHES // 2 * frame_bits(detector)
        while counts.bits < bits and not (
            counts.suffice(ERRORS, burst) or counts.clear_of(target, burst)
        ):
            more, seeds = min(step, bits - counts.bits), np.random.SeedSequence(seed)
            [new] = count_errors(
                link, [detector], more, [0], seeds, bursts=[burst], wander=wander, start=counts.bits
            )
            counts = counts.plus(new)
        return counts
    monitor = Monitor.for_stream(detector, link.memory, bits, ERRORS, burst)

    def watch(_: int) -> None:
        monitor.done = monitor.done or monitor.counts.clear_of(target, burst)

    listen(replayed(link, seed), {Level.of(link): [(detector, monitor)]}, watch)
    return monitor.counts


def hopeless(link: Link, detector: Detector, target: float, seed: int) -> Rate | None:
    """A rough BER, if a few thousand symbols show it to be far above the target at any threshold.

    That spares the exact theory the links on which it is slowest, and MaTD its training.
    """
    if not isinstance(detector, LinearThreshold | MaTD) or len(link.taps) <= REACH:
        return None
    part = replayed(link, seed).block(detector.reads).part(0, _GLANCE)
    counts = part.counts(link, detector.reads, np.zeros(part.unit.shape))
    if isinstance(detector, MaTD):
        statistic = np.diff(counts, detector.order, axis=0).max(axis=0)
    else:
        statistic = detector.weights @ counts
    if detector.threshold is None:
        misses = np.append(0, np.cumsum(part.sent[np.argsort(statistic)], dtype=int))
        errors = np.min(2 * misses - np.arange(_GLANCE + 1)) + _GLANCE - misses[-1]
    else:
        errors = np.sum((statistic > detector.threshold) != part.sent)
    ber = float(errors) / _GLANCE
    doubt = 4 * math.sqrt(ber / _GLANCE)
    far = ber > 2 * target + 0.01 + 3 * doubt
    return Rate(ber, ber - doubt, ber + doubt, is_rough=True) if far else None
