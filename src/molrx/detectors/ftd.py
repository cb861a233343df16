"""The fixed threshold detector, a baseline."""

import numpy as np

from molrx.detectors.linear import LinearThreshold
from molrx.link import Link, as_link


class FTD(LinearThreshold):
    """Compares the total count of a symbol with a threshold."""

    def __init__(self, link: Link, threshold: float | None = None) -> None:
        super().__init__(np.ones(as_link(link).samples), threshold)
