"""The SINR of FSTD (Eqs. 28-32) and the order that maximises it (Eq. 33)."""

from collections.abc import Iterable

import numpy as np

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.arrivals.registry import FIXED
from molrx.derivative import fixed_sample
from molrx.errors import InputError
from molrx.link import Link, as_link
from molrx.support import KNOWN_MGF


def filter_sinr_db(link: Link, weights: Floats, window: int | None = None) -> float:
    """The SINR of any linear statistic, counting the last `window` bits (default: all L).

    The bits are independent, so their variances add and nothing is enumerated.
    """
    link = as_link(link, KNOWN_MGF, "the SINR")
    taps = link.taps if window is None else link.taps[: link.lead + link.check_window(window)]
    priors, releases, responses = link.alphabet.priors, link.releases, (taps @ weights) ** 2
    per_molecule = (
        FIXED[link.law].variance(taps, weights) if link.fixed_release else taps @ weights**2
    )
    mean = priors @ releases
    shot = link.noise * np.sum(weights**2) + mean * per_molecule.sum()
    isi = priors @ (releases - mean) ** 2 * np.delete(responses, link.lead).sum()
    signal = priors @ releases**2 * responses[link.lead]
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(signal / (shot + isi))) if signal else -np.inf


def sinr_db(link: Link, order: int, window: int | None = None) -> float:
    """FSTD's ratio of signal to interference and noise (Eqs. 28-32).

    Args:
        link: The link.
        order: m.
        window: L', how many bits count as signal or interference. The default is all L.

    Returns:
        The SINR in dB.

    >>> link = Link.from_channel(symbol_ratio=0.25, memory=200, molecules=1e10)
    >>> print(f"{sinr_db(link, order=3, window=10):.2f}")
    9.13
    """
    return filter_sinr_db(
        link, fixed_sample(as_link(link, KNOWN_MGF, "the SINR").pulse, order)[2], window
    )


def best_order(link: Link, window: int | None = None, orders: Iterable[int] | None = None) -> int:
    """The order at which FSTD has the highest SINR (Eq. 33).

    Args:
        link: The link.
        window: L', as for `sinr_db`.
        orders: The candidates. The default is every m below N.

    Returns:
        m*.
    """
    if orders is None:
        orders = range(min(as_link(link).samples, limits.ORDER + 1))
    if not (listed := checks.listed("orders", orders)):
        raise InputError("orders is empty. List at least one.")
    return max(listed, key=lambda order: sinr_db(link, order, window))
