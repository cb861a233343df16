"""What a detector with a window of L' symbols assumes about the older ones."""

from typing import NamedTuple

import numpy as np

from molrx.arrays import Floats
from molrx.detectors.wiener import triangular_root
from molrx.errors import InputError
from molrx.link import Link

TAILS = ("ignore", "mean", "covariance")


class WindowModel(NamedTuple):
    """Samples have mean μ = floor + bits·recent and covariance diag(μ) + spreadᵀ·spread."""

    recent: Floats  # (L', N), the current bit first
    floor: Floats  # (N,)
    spread: Floats  # (at most N, N)


def check_tail(tail: str) -> None:
    if tail not in TAILS:
        raise InputError(f"tail is {tail!r}. Use one of {', '.join(TAILS)}.")


def window_model(link: Link, window: int, tail: str) -> WindowModel:
    """Split a link into the last `window` bits and a `tail` summary of the rest."""
    link.check_window(window)
    check_tail(tail)
    responses = link.molecules * link.taps[link.lead :]
    older = responses[window:] / 2
    floor = np.full(link.samples, link.noise)
    if tail != "ignore":
        floor += older.sum(axis=0)
    spread = triangular_root(older) if tail == "covariance" and len(older) else older[:0]
    return WindowModel(responses[:window], floor, spread)
