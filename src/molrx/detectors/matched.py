"""The SINR-optimal linear filter. It is not in the paper."""

import numpy as np

from molrx._util.arrays import Floats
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
        threshold: γ. `build_detector` fills in the best one.
    """

    name, title = "matched", "matched"

    def __init__(self, link: Link, threshold: float | None = None) -> None:
        shot = self.checked_link(link).count_model.variance(link.mean_counts)
        isi = link.alphabet.isi_root(link.interference)
        super().__init__(_filter(shot, isi, link.pulse), threshold)

    @classmethod
    def filter_from(cls, pilots: Pilots, order: int) -> Floats:
        _, pulse, noise = pilots.model
        return _filter(noise, ON_OFF.isi_root(pulse[1:]), pulse[0])


def _filter(noise: Floats, isi_root: Floats, pulse: Floats) -> Floats:
    # If nothing arrives within its own symbol, every filter is as useless as the flat one.
    shape = pulse / np.abs(pulse).max() if pulse.any() else np.ones(len(pulse))
    weights = wiener_filter(noise, isi_root, shape)
    return weights / np.abs(weights).max()
