"""The SINR-optimal linear filter. It is not in the paper."""

import numpy as np

from molrx.detectors.linear import LinearThreshold
from molrx.detectors.wiener import wiener_filter
from molrx.link import Link, as_link


class Matched(LinearThreshold):
    """c ∝ (diag(mean counts) + (M²/4)·Σ h_k h_kᵀ)⁻¹·h_0, scaled to a largest weight of ±1.

    The prior work is the matched filter of Jamali, Ahmadzadeh and Schober.
    """

    def __init__(self, link: Link, threshold: float | None = None) -> None:
        # If nothing arrives within its own symbol, every filter is as useless as the flat one.
        pulse = as_link(link).pulse
        shape = pulse / pulse.max() if pulse.any() else np.ones(link.samples)
        weights = wiener_filter(link.mean_counts, link.interference / 2, shape)
        super().__init__(weights / np.abs(weights).max(), threshold)
