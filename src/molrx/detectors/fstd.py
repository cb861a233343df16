"""The fixed sample, fixed threshold detector."""

import numpy as np

from molrx.arrays import Floats
from molrx.derivative import derivative_matrix
from molrx.detectors.linear import LinearThreshold
from molrx.link import Link, as_link


def fixed_sample(pulse: Floats, order: int) -> tuple[int, int, Floats]:
    """The peak of the differentiated pulse (Eq. 19): its sample from 1, sign and filter."""
    operator = derivative_matrix(order, len(pulse))
    response = operator @ pulse
    peak = int(np.argmax(np.abs(response)))
    sign = 1 if response[peak] >= 0 else -1
    return peak + 1, sign, sign * operator[peak] + 0.0


class FSTD(LinearThreshold):
    """Eq. 20. The threshold applies after the sign flip.

    >>> fstd = FSTD(Link.from_channel(symbol_ratio=0.5, memory=100, molecules=1e7), order=3)
    >>> fstd.sample, fstd.sign, fstd.weights
    (2, -1, array([ 0.,  1., -3.,  3., -1.]))
    """

    options = ("order",)

    def __init__(self, link: Link, order: int = 0, threshold: float | None = None) -> None:
        self.sample, self.sign, weights = fixed_sample(as_link(link).pulse, order)
        self.order = int(order)
        super().__init__(weights, threshold)
