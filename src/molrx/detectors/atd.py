"""The adaptive threshold detector, a baseline."""

import numpy as np
from numpy.typing import ArrayLike

from molrx._util.arrays import Bits, Floats
from molrx.detectors.base import Cost, Detector, Stream
from molrx.detectors.copies import QuickCopyStream
from molrx.detectors.estimation.pilots import Pilots, separation
from molrx.link import Link, samples_of
from molrx.support import TWO_SYMBOLS


class ATD(Detector):
    """The adaptive threshold detector: 1 if a symbol's total count exceeds the previous one's.

    The total before the first symbol is 0.

    Args:
        link: The link, or just its N.

    >>> ATD(2).decide([[1, 1], [1, 0], [4, 4]])
    array([1, 0, 1], dtype=uint8)
    """

    name, title, origin = "atd", "ATD", "paper"
    propagates_errors, supports = False, TWO_SYMBOLS

    def __init__(self, link: Link | int) -> None:
        self.samples = samples_of(link, self.supports, self.title)

    @classmethod
    def from_pilots(
        cls, samples: ArrayLike, bits: ArrayLike, order: int = 0, window: int = 2
    ) -> Detector:
        return cls(Pilots.fit(samples, bits, window).samples.shape[1])

    @classmethod
    def merit(cls, pilots: Pilots, order: int) -> float:
        return separation(np.diff(pilots.samples.sum(axis=1)), pilots.bits[1:])

    @property
    def cost(self) -> Cost:
        return Cost(self.samples, 1)

    def stream(self) -> Stream:
        return _Totals()


class _Totals(QuickCopyStream):
    previous = 0.0

    def feed(self, columns: Floats) -> Bits:
        totals = np.append(self.previous, sum(columns))
        self.previous = totals[-1]
        return (totals[1:] > totals[:-1]).view(np.uint8)
