"""The model of a whole pulse and its noise, on which PSP and the beam search run."""

from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from molrx._util.arrays import Floats
from molrx.arrivals.gaussian import LEAST_VARIANCE
from molrx.arrivals.poisson import LEAST_MEAN
from molrx.link import Link

OWN_BYTES = 6  # of older bits that each of PSP's survivors keeps; before those, all share theirs
DEPTH = 64  # symbols that each of the beam's paths keeps
TRIED = 8  # unknown bits before a start whose values the beam tries
_FAINT = 1e-4  # a squared distance
_NEGLIGIBLE = 1e-3  # of the strongest symbol's counts: the dead time before a pulse holds less


class Noise(IntEnum):
    POISSON = 0
    SHOT = 1  # Gaussian, with a variance that equals the mean
    WHITE = 2  # Gaussian, with a variance of 1


class PulseModel(NamedTuple):
    """The samples, times `whitening` if there is one, have the mean floor + amounts·rows."""

    rows: Floats  # (symbols, N), the newest symbol first
    floor: Floats  # (N,)
    late: int  # by how many symbols the first row follows its release's own; it can be negative
    noise: Noise
    least: float = 0.0  # the lowest mean of a count
    whitening: Floats | None = None

    @classmethod
    def of_link(cls, link: Link, first: int, likelihood: str) -> Self:
        """A link's pulse from row `first` of its taps on. The earlier rows add their mean."""
        rows, poisson = link.molecules * link.taps, likelihood == "poisson"
        noise, least = (Noise.POISSON, LEAST_MEAN) if poisson else (Noise.SHOT, LEAST_VARIANCE)
        floor = link.noise + link.alphabet.isi_mean(rows[:first])
        return cls(rows[first:], floor, first - link.lead, noise, least)

    @property
    def direction(self) -> Floats:
        """How a change of the background moves each sample, of shape (N,)."""
        return np.ones(len(self.floor)) if self.whitening is None else self.whitening.sum(axis=1)

    def whitened(self, columns: Floats) -> Floats:
        """Samples of shape (N, symbols) in the model's terms, summed alike in any size of block."""
        if self.whitening is None:
            return columns
        return sum(map(np.outer, self.whitening.T, columns), np.zeros(columns.shape))


def dead_time(link: Link) -> int:
    """How many rows of the taps pass before the pulse is felt."""
    counts = link.taps.sum(axis=1)
    return int(np.sum(np.cumsum(counts) < _NEGLIGIBLE * counts.max()))


def faint_rows(link: Link) -> int:
    """How many rows of the taps together say next to nothing about their symbol."""
    rows = link.molecules * link.taps
    distance = np.cumsum((rows**2 / (rows + link.noise + 1e-300)).sum(axis=1))
    return int(np.sum(distance < _FAINT * min(distance[-1], 1)))


def isi_to_come(rows: Floats, before: Floats) -> Floats:
    """What earlier amounts, newest first, add to each of the next len(rows) - 1 symbols."""
    before = before[: len(rows) - 1]
    if not before.any():
        return np.zeros_like(rows[1:])
    size = 1 << (2 * len(rows)).bit_length()
    spectra = np.fft.rfft(rows, size, axis=0) * np.fft.rfft(before, size).conj()[:, None]
    return np.fft.irfft(spectra, size, axis=0)[1 : len(rows)]
