"""Judging and thresholding a decision statistic on the training bits."""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from molrx.arrays import Bits, Floats
from molrx.measurement.model import LEAST_VARIANCE


def separation(statistic: Floats, bits: Bits) -> float:
    """The distance from the mean of the 0s to that of the 1s, over the sum of their spreads.

    Unlike a count of errors, it still ranks candidates that all decode the training bits.
    """
    zeros, ones = statistic[bits == 0], statistic[bits == 1]
    return float((ones.mean() - zeros.mean()) / (_spread(zeros) + _spread(ones)))


def fit_threshold(statistic: Floats, bits: Bits) -> float:
    """The threshold with the fewest errors when each training value is blurred by a Gaussian.

    The blur puts the threshold well inside a gap, and keeps one stray value from deciding it.

    >>> round(fit_threshold(np.array([0.0, 1, 9, 10]), np.array([0, 0, 1, 1])), 3)
    5.0
    """
    zeros, ones = statistic[bits == 0], statistic[bits == 1]
    # Silverman's bandwidth. Half of each class's variance is pooled, as few bits estimate it badly.
    pooled = (_spread(zeros) ** 2 + _spread(ones) ** 2) / 2
    low, high = (
        1.06 * np.sqrt((_spread(part) ** 2 + pooled) / 2) * len(part) ** -0.2
        for part in (zeros, ones)
    )

    def log_errors(threshold: float) -> float:
        false = logsumexp(log_ndtr((zeros - threshold) / low)) - np.log(len(zeros))
        missed = logsumexp(log_ndtr((threshold - ones) / high)) - np.log(len(ones))
        return float(np.logaddexp(false, missed))

    return float(min(np.linspace(zeros.mean(), ones.mean(), 101), key=log_errors))


def _spread(values: Floats) -> float:
    return float(np.sqrt(values.var() + LEAST_VARIANCE))
