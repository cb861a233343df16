"""What a receiver can learn from known bits: the pulse, the noise and a threshold."""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx.errors import InputError

# Signals are scaled to unit spread, so this is negligible, yet keeps a noiseless fit invertible.
LEAST_FITTED_VARIANCE = 1e-8


class FittedModel(NamedTuple):
    """samples = floor + bits · pulse + noise, whose covariance does not depend on the bits."""

    floor: Floats  # (N,)
    pulse: Floats  # (bits, N), the newest bit first
    noise: Floats  # (N, N); it includes the interference from bits outside the model


class Pilots(NamedTuple):
    """Known bits, their samples, and the model fitted to them."""

    samples: Floats
    bits: Bits
    model: FittedModel

    @classmethod
    def fit(cls, samples: ArrayLike, bits: ArrayLike, window: int) -> Self:
        window = checks.whole("window", window, 1)
        values, sent = checked_pilots(samples, bits, window)
        # As in fit_model, the first symbols follow unknown ones, such as a preamble.
        ones = int(sent[window - 1 :].sum())
        skip = window - 1 if min(ones, len(sent) - window + 1 - ones) >= 2 else 0
        return cls(values[skip:], sent[skip:], fit_model(values, sent, window))


def checked_pilots(
    samples: ArrayLike, bits: ArrayLike, window: int, levels: int = 2
) -> tuple[Floats, Bits]:
    values, known = checks.floats("samples", samples, 2), checks.floats("bits", bits, 1)
    allowed = "bits of 0 and 1" if levels == 2 else f"levels from 0 to {levels - 1}"
    ones = int(np.sum(2 * known >= levels))
    if len(values) != len(known) or not values.size or not np.isin(known, range(levels)).all():
        raise InputError(f"give a row of samples for each known bit, and {allowed}.")
    if len(known) < 2 * window or min(ones, len(known) - ones) < 2:
        raise InputError(f"give at least {2 * window} known bits, with two 0s and two 1s.")
    return values, known.astype(np.uint8)


def recent_bits(bits: Bits, window: int) -> Floats:
    """For each symbol from number window - 1 on, its last `window` bits, newest first."""
    return sliding_window_view(bits, window)[:, ::-1].astype(float)


def fit_model(samples: Floats, bits: Bits, window: int) -> FittedModel:
    """Fit samples (symbols, N) to their last `window` bits.

    The first window - 1 symbols are left out, because what was sent before them is unknown.
    """
    design, observed = recent_bits(bits, window), samples[window - 1 :]
    centre, mean = design.mean(axis=0), observed.mean(axis=0)
    pulse = np.linalg.lstsq(design - centre, observed - mean)[0]
    residuals = observed - mean - (design - centre) @ pulse
    freedom = max(len(design) - window - 1, 1)
    return FittedModel(mean - centre @ pulse, pulse, noise_covariance(residuals, freedom))


def noise_covariance(residuals: Floats, freedom: int) -> Floats:
    """The sample covariance, shrunk towards stationary first-order autoregressive noise.

    Shrinking towards white noise would hide the slow disturbances that differences remove.
    """
    size = residuals.shape[1]
    sample = residuals.T @ residuals / freedom
    variance = np.trace(sample) / size + LEAST_FITTED_VARIANCE
    step = np.sum(np.diff(residuals) ** 2) / (freedom * max(size - 1, 1))
    correlation = np.clip(1 - step / (2 * variance), 0, 1)
    target = variance * correlation ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    weight = size / (size + freedom)
    return (1 - weight) * sample + weight * target + LEAST_FITTED_VARIANCE * np.eye(size)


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
    both = (zeros, ones)
    low, high = (1.06 * np.sqrt((_spread(v) ** 2 + pooled) / 2) * len(v) ** -0.2 for v in both)

    def log_errors(tried: Floats) -> Floats:
        false = np.logaddexp.reduce(log_ndtr((zeros[:, None] - tried) / low)) - np.log(len(zeros))
        missed = np.logaddexp.reduce(log_ndtr((tried - ones[:, None]) / high)) - np.log(len(ones))
        return np.logaddexp(false, missed)

    grid = np.linspace(zeros.mean(), ones.mean(), 101)
    coarse = 10 * int(np.argmin(log_errors(grid[::10])))
    near = grid[max(coarse - 9, 0) : coarse + 10]
    return float(near[np.argmin(log_errors(near))])


def _spread(values: Floats) -> float:
    return float(np.sqrt(values.var() + LEAST_FITTED_VARIANCE))
