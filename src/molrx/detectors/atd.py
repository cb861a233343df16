"""The adaptive threshold detector, a baseline."""

import numpy as np

from molrx.arrays import Bits, Floats
from molrx.detectors.base import Cost, Detector, Stream
from molrx.link import Link, samples_of


class ATD(Detector):
    """Decides 1 when a symbol's total count exceeds the previous symbol's.

    The total before the first symbol is 0. `link` may be just N.

    >>> ATD(2).decide([[1, 1], [1, 0], [4, 4]])
    array([1, 0, 1], dtype=uint8)
    """

    propagates_errors = False

    def __init__(self, link: Link | int) -> None:
        self.samples = samples_of(link)

    @property
    def cost(self) -> Cost:
        return Cost(self.samples, 1)

    def stream(self) -> Stream:
        return _Totals()


class _Totals(Stream):
    previous = 0.0

    def feed(self, columns: Floats) -> Bits:
        totals = np.append(self.previous, sum(columns))
        self.previous = totals[-1]
        return (totals[1:] > totals[:-1]).view(np.uint8)
