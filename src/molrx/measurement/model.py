"""The pulse and the noise, by least squares on known bits."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from molrx.arrays import Bits, Floats

# Signals are scaled to unit spread, so this is negligible, yet keeps a noiseless fit invertible.
LEAST_VARIANCE = 1e-8


class Model(NamedTuple):
    """samples = floor + bits · pulse + noise, whose covariance does not depend on the bits."""

    floor: Floats  # (N,)
    pulse: Floats  # (bits, N), the newest bit first
    noise: Floats  # (N, N); it includes the interference from bits outside the model


def recent_bits(bits: Bits, window: int) -> Floats:
    """For each symbol from number window - 1 on, its last `window` bits, newest first."""
    return sliding_window_view(bits, window)[:, ::-1].astype(float)


def fit_model(samples: Floats, bits: Bits, window: int) -> Model:
    """Fit samples (symbols, N) to their last `window` bits.

    The first window - 1 symbols are left out, because what was sent before them is unknown.
    """
    design, observed = recent_bits(bits, window), samples[window - 1 :]
    centre, mean = design.mean(axis=0), observed.mean(axis=0)
    pulse = np.linalg.lstsq(design - centre, observed - mean)[0]
    residuals = observed - mean - (design - centre) @ pulse
    freedom = max(len(design) - window - 1, 1)
    return Model(mean - centre @ pulse, pulse, _covariance(residuals, freedom))


def _covariance(residuals: Floats, freedom: int) -> Floats:
    """The sample covariance, shrunk towards stationary first-order autoregressive noise.

    Shrinking towards white noise would hide the slow disturbances that differences remove.
    """
    size = residuals.shape[1]
    sample = residuals.T @ residuals / freedom
    variance = np.trace(sample) / size + LEAST_VARIANCE
    step = np.sum(np.diff(residuals) ** 2) / (freedom * max(size - 1, 1))
    correlation = np.clip(1 - step / (2 * variance), 0, 1)
    target = variance * toeplitz(correlation ** np.arange(size))
    weight = size / (size + freedom)
    return (1 - weight) * sample + weight * target + LEAST_VARIANCE * np.eye(size)
