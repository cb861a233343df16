"""Decoding a packet that starts and ends in silence."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from molrx._util import checks
from molrx._util.arrays import Bits
from molrx.detectors.readings import altered_counts, warn_unless_counts
from molrx.errors import InputError
from molrx.link import Link, as_link
from molrx.receivers.build import detector_for


def decode_packet(link: Link, detector: Any, samples: ArrayLike, length: int) -> Bits:
    """Decode a packet that starts and ends in silence.

    Detectors are built for an endless stream. They expect the ISI of earlier bits, whose mean is
    added here, and some need `detector.looks_ahead` symbols after the last bit.

    Args:
        link: The link that the detector was built for.
        detector: A detector, or anything else that `simulate` takes for one.
        samples: The counts of the packet and of the silence after it, shape (symbols, N).
        length: The number of symbols in the packet.

    Returns:
        `length` symbols, as uint8. With levels or a code, `link.alphabet.decode` gives their bits.

    >>> from molrx import MMSE, transmit
    >>> link = Link.from_channel(symbol_ratio=0.25, memory=200, molecules=1e7)
    >>> mmse = MMSE(link, tail="covariance")
    >>> samples = transmit(link, [1, 1, 0, 1], rng=0, guard=mmse.looks_ahead)
    >>> decode_packet(link, mmse, samples, length=4).tolist()
    [1, 1, 0, 1]
    """
    detector = detector_for(as_link(link), detector)
    values, length = detector.symbols(samples).copy(), checks.whole("length", length, 1)
    if len(values) < length + detector.looks_ahead:
        raise InputError(
            f"samples holds {len(values)} symbols, but {length} bits need "
            f"{length + detector.looks_ahead} with this detector. Record on after the last bit, "
            f"as `transmit` does with guard={detector.looks_ahead}."
        )
    if detector._takes_counts:
        warn_unless_counts(values)
    # The detector takes the bits that it tracks to be 0, and those before them to be half ones.
    older = link.molecules * link.alphabet.mean * link.taps[link.lead + detector.looks_back + 1 :]
    missing = np.cumsum(older[::-1], axis=0)[::-1][: len(values)]
    values[: len(missing)] += missing
    with altered_counts():
        return detector.decide(values)[:length]
