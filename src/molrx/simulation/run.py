"""Running receivers side by side on the same samples."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, overload

import numpy as np

from molrx import checks, limits
from molrx.detectors.base import Detector
from molrx.learning import as_detector
from molrx.link import Link, as_link
from molrx.simulation.bursts import burst_size
from molrx.simulation.counts import BATCH_PER_BURST, Counts, Estimate, estimate
from molrx.simulation.frames import count_frames, in_frames
from molrx.simulation.monitor import Monitor, batch_length
from molrx.simulation.source import Source
from molrx.simulation.wander import Wander


def count_errors(
    link: Link,
    detectors: Sequence[Detector],
    max_bits: int,
    min_errors: Sequence[int],
    seed: np.random.SeedSequence,
    advance: Callable[[int], object] = lambda bits: None,
    bursts: Sequence[float] | None = None,
    wander: Wander | None = None,
    start: int = 0,
) -> list[Counts]:
    """Run each detector until `max_bits`, or until its counts suffice for its `min_errors`.

    `bursts` are the detectors' burst sizes on this link, which are measured if not given.
    Frames are whole: a run that follows `start` bits has those that begin within its `max_bits`.
    """
    bursts = bursts or [burst_size(link, detector, wander) for detector in detectors]
    framed = {i for i, detector in enumerate(detectors) if in_frames(detector, wander)}
    found: dict[int, Counts] = {}
    for group in (framed, set(range(len(detectors))) - framed):
        lists = [[each[i] for i in sorted(group)] for each in (detectors, min_errors, bursts)]
        if group is framed:
            counts = count_frames(
                link, wander, *lists, range(start, start + max_bits), seed, advance
            )
        else:
            counts = _count_stream(link, *lists, max_bits, seed, advance) if group else []
        found |= zip(sorted(group), counts, strict=True)
    return [found[i] for i in range(len(detectors))]


def _count_stream(
    link: Link,
    detectors: Sequence[Detector],
    min_errors: Sequence[int],
    bursts: Sequence[float],
    max_bits: int,
    seed: np.random.SeedSequence,
    advance: Callable[[int], object],
) -> list[Counts]:
    source = Source(link, seed)
    monitors = []
    for errors, burst in zip(min_errors, bursts, strict=True):
        # Feedback starts from the true bits. The warm-up gives bursts the time to begin.
        warm_up = max(1024, 2 * link.memory, int(BATCH_PER_BURST * burst / 2))
        batch = batch_length(link.memory, max_bits, burst)
        monitors.append(Monitor(warm_up, batch, max_bits, errors, burst))
    active = [(d.stream(), d.reads, m) for d, m in zip(detectors, monitors, strict=True)]
    for stream, _, _ in active:
        stream.assume(source.before)
    while active:
        sent, columns = source.block({n for _, reads, _ in active for n in reads})
        for stream, _, monitor in active:
            monitor.update(sent, stream.feed(columns))
        active = [entry for entry in active if not entry[2].done]
        advance(len(sent))
    return [monitor.counts for monitor in monitors]


Given: TypeAlias = Detector | Callable[..., Any]


@overload
def simulate(
    link: Link, detectors: Given, max_bits: float = ..., min_errors: int = ..., seed: int = ...
) -> Estimate: ...
@overload
def simulate(
    link: Link,
    detectors: Iterable[Given],
    max_bits: float = ...,
    min_errors: int = ...,
    seed: int = ...,
) -> list[Estimate]: ...
def simulate(
    link: Link,
    detectors: Given | Iterable[Given],
    max_bits: float = 1e7,
    min_errors: int = 500,
    seed: int = 0,
) -> Estimate | list[Estimate]:
    """Simulate the bit error rate of detectors that all see the same samples.

    Args:
        link: The real link, which need not be the one that a detector was built for.
        detectors: A detector, a function `f(samples, link)`, a class that learns, or a list of
            them. Functions and classes are given `link`.
        max_bits: The most bits that are counted.
        min_errors: A detector stops once it has this many errors, in at least a tenth as many
            bursts. With 0 it runs to `max_bits`.
        seed: Of the bits and the noise.

    Returns:
        An `Estimate`, or a list of them for a list of detectors.

    >>> from molrx import MLDA
    >>> link = Link.from_channel(symbol_ratio=0.5, memory=100, molecules=10**5.5)
    >>> result = simulate(link, MLDA(link, order=1), min_errors=50_000)
    >>> print(f"{result.ber:.3f}")
    0.015
    """
    link = as_link(link)
    bits = int(checks.real("max_bits", max_bits, 1, limits.BITS))
    errors = int(checks.real("min_errors", min_errors, 0, limits.BITS))
    entropy = np.random.SeedSequence(checks.whole("seed", seed))
    single = isinstance(detectors, Detector) or callable(detectors)
    given = [detectors] if single else checks.listed("detectors", detectors)
    built = [as_detector(link, each) for each in given]  # type: ignore[arg-type]
    bursts = [burst_size(link, detector) for detector in built]
    counts = count_errors(link, built, bits, [errors] * len(bursts), entropy, bursts=bursts)
    found = [estimate(c, True, burst) for c, burst in zip(counts, bursts, strict=True)]
    return found[0] if single else found
