"""The SINR-optimal linear filter. It is not in the paper."""

import numpy as np

from molrx._util.arrays import Floats
from molrx.detectors.base import Threshold
from molrx.detectors.estimation.pilots import Pilots
from molrx.detectors.estimation.wiener import wiener_filter
from molrx.detectors.linear import LinearThreshold
from molrx.link import Link
from molrx.transmitter.alphabet import ON_OFF


class Matched(LinearThreshold):
    """The filter on one symbol with the highest SINR, scaled to a largest weight of ±1.

    c ∝ (diag(mean counts) + (M²/4)·Σ h_k h_kᵀ)⁻¹·h_0. The prior work is the matched filter of
    Jamali, Ahmadzadeh and Schober.

    Args:
        link: The link that the detector is built for.
        threshold: γ, or Q - 1 of them for Q levels. `build_detector` fills in the best.
    """

    name, title = "matched", "matched"

    def __init__(self, link: Link, threshold: Threshold | None = None) -> None:
        isi = self.checked_link(link).alphabet.isi_root(link.interference)
        super().__init__(_filter(link.mean_counts, isi, link.pulse), threshold)

    @classmethod
    def filter_from(cls, pilots: Pilots, order: int) -> Floats:
        _, pulse, noise = pilots.model
        return _filter(noise, ON_OFF.isi_root(pulse[1:]), pulse[0])


def _filter(noise: Floats, isi_root: Floats, pulse: Floats) -> Floats:
    # If nothing arrives within its own symbol, every filter is as useless as the flat one.
    shape = pulse / np.abs(pulse).max() if pulse.any() else np.ones(len(pulse))
    weights = wiener_filter(noise, isi_root, shape)
    return weights / np.abs(weights).max()
