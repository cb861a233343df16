"""A detector of your own. examples/my_detector.yaml runs it beside the built-in ones."""

import numpy as np

from molrx import Link


def slope(samples: np.ndarray, link: Link, skip: int = 0) -> np.ndarray:
    """Fit a line to each symbol's samples, and decide 1 where it rises steeply.

    `samples` has shape (symbols, N). The result has one bit per symbol.
    """
    ramp = np.arange(link.samples - skip, dtype=float)
    weights = np.append(np.zeros(skip), ramp - ramp.mean())

    # Halfway between the mean slopes of a 0 and a 1 lies the mean slope of all symbols.
    threshold = link.mean_counts @ weights
    return samples @ weights > threshold
