"""What a detector with a window of L' symbols assumes about the bits outside it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.detectors.estimation.wiener import triangular_root
from molrx.errors import InputError
from molrx.link import Link
from molrx.transmitter.alphabet import ON_OFF
from molrx.transmitter.base import Transmitter
from molrx.transmitter.vectors import responses_by_emitter, superposed

TAILS = ("ignore", "mean", "covariance")
AHEAD = 3  # the most later bits whose values a windowed detector tries, in at least one symbol


class WindowModel(NamedTuple):
    """Samples have mean μ = floor + bits·recent and covariance diag(μ) + spreadᵀ·spread."""

    recent: Floats  # ahead + L' rows of `Link.responses`, the latest bit first
    floor: Floats  # (C·N,)
    spread: Floats  # (at most C·N, C·N)
    ahead: int = 0  # how many rows of `recent` precede the current bit's
    alphabet: Transmitter = ON_OFF
    counters: int = 1

    @property
    def means(self) -> Floats:
        """μ for every pattern of the recent symbols, of shape (patterns, C·N)."""
        return self.floor + superposed(self.alphabet.patterns(len(self.recent)), self.recent)


def check_filter(window: int, samples: int) -> None:
    """Refuse a filter that is too long to design."""
    if window * samples > limits.FILTER_SAMPLES:
        raise InputError(
            f"window·samples is {window * samples:,}, past the limit of "
            f"{limits.FILTER_SAMPLES:,}. Lower the window."
        )


def symbols_ahead(link: Link) -> int:
    return max(AHEAD // link.alphabet.width, 1)


def window_model(link: Link, window: int, tail: str, ahead: int | None = None) -> WindowModel:
    """Split a link into the last `window` bits, up to `ahead` later ones, and a summary.

    `tail` says how the older bits enter the summary. Later ones always add their mean.
    """
    ahead = min(symbols_ahead(link) if ahead is None else ahead, link.leaking)
    window = link.check_window(window)
    checks.choice("tail", tail, TAILS)
    ends = [link.lead - ahead, link.lead + window]
    later, recent, older = np.split(link.responses, ends)
    outside = np.vstack([later, older[: 0 if tail == "ignore" else None]])
    spread = np.empty((0, link.total_samples))
    if tail == "covariance" and len(outside):
        spread = triangular_root(link.alphabet.isi_root(outside))
    floor = link.noise + link.alphabet.isi_mean(outside)
    return WindowModel(recent.copy(), floor, spread, ahead, link.alphabet, link.counters)


def responses(link: Link, window: int, bits: range) -> Floats:
    """What each of some bits, counted back from the current one, adds to the window's samples.

    The shape is (bits, L'·C·N), or with several emitters (bits, E, L'·C·N).
    """
    rows = link.lead + np.array(bits, int)[:, None] + np.arange(window)
    inside = (rows >= 0) & (rows < link.span)
    taps = responses_by_emitter(link.unit_responses)[np.where(inside, rows, 0)]
    taps *= inside[:, :, None, None]
    shape = (len(bits), link.emitters, window * link.total_samples)
    by_emitter = link.molecules * taps.swapaxes(1, 2).reshape(shape)
    return by_emitter if link.emitters > 1 else by_emitter[:, 0]


def isi_mean(link: Link, window: int, bits: range) -> Floats:
    """The mean that some random bits add to the L'·N samples."""
    means = map(link.alphabet.isi_mean, _in_parts(link, window, bits))
    return sum(means, np.zeros(window * link.total_samples))


def isi_roots(link: Link, window: int, bits: range) -> Iterator[Floats]:
    """The rows of a root of the covariance that those bits add, a few thousand at a time."""
    return map(link.alphabet.isi_root, _in_parts(link, window, bits))


def _in_parts(link: Link, window: int, bits: range) -> Iterator[Floats]:
    return (responses(link, window, bits[i : i + 4096]) for i in range(0, len(bits), 4096))
