"""The SINR-optimal linear filter. It is not in the paper."""

import numpy as np

from molrx.detectors.linear import LinearThreshold
from molrx.detectors.wiener import wiener_filter
from molrx.errors import InputError
from molrx.link import Link


class Matched(LinearThreshold):
    """c ∝ (diag(mean counts) + (M²/4)·Σ h_k h_kᵀ)⁻¹·h_0, scaled to a largest weight of ±1.

    The prior work is the matched filter of Jamali, Ahmadzadeh and Schober.
    """

    def __init__(self, link: Link, threshold: float | None = None) -> None:
        weights = wiener_filter(link.mean_counts, link.interference / 2, link.pulse)
        if not weights.any():
            raise InputError(
                "matched has nothing to match: no molecule arrives within its own symbol. "
                "Lengthen the symbol, or remove the delay from the taps."
            )
        super().__init__(weights / np.abs(weights).max(), threshold)
