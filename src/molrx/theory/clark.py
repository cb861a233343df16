"""Clark's Gaussian approximation to a maximum of Gaussians (Eqs. 35 and 36)."""

import numpy as np
from scipy.special import ndtr

from molrx.arrays import Floats


def clark_maximum(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the maximum along the last axis, taken in time order."""
    mean, variance, cross = means[..., 0], covariances[..., 0, 0], covariances[..., 0, :]
    for j in range(1, means.shape[-1]):
        other = covariances[..., j, j]
        a = np.sqrt(np.maximum(variance + other - 2 * cross[..., j], 1e-200))
        gap = mean - means[..., j]
        alpha = np.clip(gap / a, -40, 40)
        first, second = ndtr(alpha), ndtr(-alpha)
        bump = a * np.exp(-(alpha**2) / 2) / np.sqrt(2 * np.pi)
        # ν2 - ν1², rearranged so that nothing as large as a squared mean is subtracted.
        variance = variance * first + other * second + gap**2 * first * second
        variance = np.maximum(variance + gap * bump * (second - first) - bump**2, 0.0)
        mean = mean * first + means[..., j] * second + bump
        cross = cross * first[..., None] + covariances[..., j, :] * second[..., None]
    return mean, variance
