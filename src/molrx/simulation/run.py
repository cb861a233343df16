"""Running receivers side by side on the same samples."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, overload

import numpy as np

from molrx import checks, limits
from molrx.detectors.base import Detector
from molrx.errors import ModelWarning
from molrx.learning import as_detector
from molrx.link import Link, as_link
from molrx.simulation.behaviour import behaviour_of
from molrx.simulation.bursts import burst_size
from molrx.simulation.counts import Counts, Estimate, estimate
from molrx.simulation.frames import count_frames, in_frames
from molrx.simulation.listening import listen
from molrx.simulation.monitor import Monitor
from molrx.simulation.source import Draws, Level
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
    framed = [i for i, detector in enumerate(detectors) if in_frames(detector, wander)]
    rule = [min_errors[i] for i in framed], [bursts[i] for i in framed]
    bits, own = range(start, start + max_bits), [detectors[i] for i in framed]
    counts = count_frames(link, wander, own, *rule, bits, seed, advance)
    found = dict(zip(framed, counts, strict=True))
    monitors = {
        i: Monitor.for_stream(detectors[i], link.memory, max_bits, min_errors[i], bursts[i])
        for i in range(len(detectors))
        if i not in found
    }
    if monitors:
        listeners = [(detectors[i], monitor) for i, monitor in monitors.items()]
        listen(Draws(link, seed), {Level.of(link): listeners}, advance)
    return [found[i] if i in found else monitors[i].counts for i in range(len(detectors))]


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
    behaviours = [behaviour_of(link, detector) for detector in built]
    bursts = [each.burst for each in behaviours]
    counts = count_errors(link, built, bits, [errors] * len(bursts), entropy, bursts=bursts)
    found = [estimate(c, True, burst) for c, burst in zip(counts, bursts, strict=True)]
    for detector, behaviour, result in zip(built, behaviours, found, strict=True):
        if behaviour.loses_lock or behaviour.lag:
            from molrx.remedies import behaviour_warning

            name = detector.name or type(detector).__name__
            text = behaviour_warning(link, name, behaviour, result.ber)
            warnings.warn(f"At M = {link.molecules:g}, {text}", ModelWarning, stacklevel=2)
    return found[0] if single else found
