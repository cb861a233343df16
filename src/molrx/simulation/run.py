"""Running receivers side by side on the same samples."""

from collections.abc import Callable, Sequence

import numpy as np

from molrx import limits
from molrx.detectors.base import Detector
from molrx.errors import InputError
from molrx.link import Link
from molrx.simulation.counts import Counts, Estimate, estimate
from molrx.simulation.monitor import Monitor, batch_length
from molrx.simulation.source import Source


def count_errors(
    link: Link,
    detectors: Sequence[Detector],
    max_bits: int,
    min_errors: Sequence[int],
    seed: np.random.SeedSequence,
    advance: Callable[[int], object] = lambda bits: None,
) -> list[Counts]:
    """Run each detector until `max_bits` or its own `min_errors`; then it costs nothing more."""
    source = Source(link, seed)
    # The channel starts full, but detectors with memory need time to forget their start.
    warm_up, batch = max(1024, 2 * link.memory), batch_length(link.memory, max_bits)
    monitors = [Monitor(warm_up, batch, max_bits, errors) for errors in min_errors]
    active = [(d.stream(), d.reads, m) for d, m in zip(detectors, monitors, strict=True)]
    while active:
        sent, columns = source.block({n for _, reads, _ in active for n in reads})
        for stream, _, monitor in active:
            monitor.update(sent, stream.feed(columns))
        active = [entry for entry in active if not entry[2].done]
        advance(len(sent))
    return [monitor.counts for monitor in monitors]


def simulate(
    link: Link,
    detectors: Sequence[Detector],
    max_bits: float = 1e7,
    min_errors: int = 500,
    seed: int = 0,
) -> list[Estimate]:
    """The BER of each detector on `link`, which need not be the link it was designed for.

    >>> from molrx import MLDA
    >>> link = Link.from_channel(symbol_ratio=0.5, memory=100, molecules=10**5.5)
    >>> [result] = simulate(link, [MLDA(link, order=1)], min_errors=50_000)
    >>> print(f"{result.ber:.3f}")
    0.015
    """
    if not (1 <= max_bits <= limits.BITS and 0 <= min_errors <= limits.BITS):
        raise InputError(f"give max_bits from 1 and min_errors from 0, up to {limits.BITS:.0e}.")
    if any(detector.samples != link.samples for detector in detectors):
        raise InputError(f"the link has {link.samples} samples. Build every detector for as many.")
    targets = [int(min_errors)] * len(detectors)
    counts = count_errors(link, detectors, int(max_bits), targets, np.random.SeedSequence(seed))
    return [estimate(c, d.propagates_errors) for c, d in zip(counts, detectors, strict=True)]
