"""The SINR-optimal linear filter. It is not in the paper."""

import numpy as np

from molrx.arrays import Floats
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.pilots import Pilots
from molrx.detectors.wiener import wiener_filter
from molrx.link import Link, as_link


class Matched(LinearThreshold):
    """The filter on one symbol with the highest SINR, scaled to a largest weight of ±1.

    c ∝ (diag(mean counts) + (M²/4)·Σ h_k h_kᵀ)⁻¹·h_0. The prior work is the matched filter of
    Jamali, Ahmadzadeh and Schober.

    Args:
        link: The link that the detector is built for.
        threshold: γ. `build_detector` fills in the best one.
    """

    name, title = "matched", "matched"

    def __init__(self, link: Link, threshold: float | None = None) -> None:
        super().__init__(
            _filter(as_link(link).mean_counts, link.interference, link.pulse), threshold
        )

    @classmethod
    def filter_from(cls, pilots: Pilots, order: int) -> Floats:
        return _filter(pilots.model.noise, pilots.model.pulse[1:], pilots.model.pulse[0])


def _filter(noise: Floats, interference: Floats, pulse: Floats) -> Floats:
    # If nothing arrives within its own symbol, every filter is as useless as the flat one.
    shape = pulse / np.abs(pulse).max() if pulse.any() else np.ones(len(pulse))
    weights = wiener_filter(noise, interference / 2, shape)
    return weights / np.abs(weights).max()
