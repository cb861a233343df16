"""A warning when L cuts off enough of the channel's tail to change the results."""

import numpy as np

from molrx import limits
from molrx.detectors.fstd import fixed_sample
from molrx.link import Link, noise_rate
from molrx.scenario import Scenario
from molrx.stages.channel import taps_of
from molrx.theory.sinr import filter_sinr_db

NOTICEABLE_DB = 0.2  # about a factor of 1.7 at a BER of 1e-6
_LONGER = 50


def tail_warning(scenario: Scenario) -> str | None:
    """Compare FSTD's SINR, at the receivers' orders, with that of a channel 50 times as long."""
    if not scenario.warn_tail:
        return None
    orders = sorted({receiver.order or 0 for receiver in scenario.receivers}) or [0]
    powers = scenario.log10_molecules or [4.0, 10.0]
    geometries = list(scenario.geometries())
    worst, where = NOTICEABLE_DB, None
    for geometry in geometries[:: 1 + len(geometries) // 50]:
        memory, samples = geometry["memory"], geometry["samples"]
        longer = max(memory, min(_LONGER * memory, limits.TAPS // samples // 2))
        taps = taps_of(scenario, geometry | {"memory": longer})
        lead = len(taps) - longer
        for power in (min(powers), max(powers)):
            noises = [noise_rate(10**power, samples, snr_db) for snr_db in scenario.snr_db]
            cut, whole = (
                Link(rows, 10**power, min(noises or scenario.noise), lead=lead)
                for rows in (taps[: lead + memory], taps)
            )
            for order in orders:
                weights = fixed_sample(cut.pulse, order)[2]
                loss = filter_sinr_db(cut, weights) - filter_sinr_db(whole, weights)
                if np.isfinite(loss) and loss > worst:
                    share = taps[lead + memory :].sum() / taps.sum()
                    worst, where = loss, (memory, share, order, power)
    if where is None:
        return None
    return (
        "{}: memory {} cuts off at least {:.0%} of the channel's response. At order {} and "
        "log10 M = {:g} that flatters the SINR by {:.2f} dB. Raise memory, or set "
        "`warn_tail: false` if the cut is intended."
    ).format(scenario.name, *where, worst)
