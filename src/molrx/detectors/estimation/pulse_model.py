"""The model of a whole pulse and its noise, on which PSP and the beam search run."""

from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from molrx._util.arrays import Floats
from molrx.arrivals.gaussian import LEAST_VARIANCE
from molrx.arrivals.poisson import LEAST_MEAN
from molrx.link import Link
from molrx.transmitter.vectors import responses_by_emitter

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

    rows: Floats  # as `Link.responses`, the newest symbol first
    floor: Floats  # (C·N,)
    late: int  # by how many symbols the first row follows its release's own; it can be negative
    noise: Noise
    least: float = 0.0  # the lowest mean of a count
    whitening: Floats | None = None

    @classmethod
    def of_link(cls, link: Link, first: int, likelihood: str) -> Self:
        """A link's pulse from row `first` of its taps on. The earlier rows add their mean."""
        rows, poisson = link.responses, likelihood == "poisson"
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
    """How many rows of the taps pass before the pulse of any emitter is felt."""
    counts = responses_by_emitter(link.unit_responses).sum(axis=2)
    return _rows_below(np.cumsum(counts, axis=0), _NEGLIGIBLE * counts.max(axis=0))


def faint_rows(link: Link) -> int:
    """How many rows of the taps together say next to nothing about their symbol."""
    rows = responses_by_emitter(link.responses)
    distance = np.cumsum((rows**2 / (rows + link.noise + 1e-300)).sum(axis=2), axis=0)
    return _rows_below(distance, _FAINT * np.minimum(distance[-1], 1))


def _rows_below(sums: Floats, limits: Floats) -> int:
    """In how many rows the running sum of every emitter that is heard lies below its limit."""
    is_heard = limits > 0
    if not is_heard.any():
        return 0
    return int(np.all(sums[:, is_heard] < limits[is_heard], axis=1).sum())


def isi_to_come(rows: Floats, before: Floats) -> Floats:
    """What earlier amounts, newest first, add to each of the next len(rows) - 1 symbols."""
    if rows.ndim == 3:
        of_emitters = map(isi_to_come, rows.swapaxes(0, 1), before.T)
        return np.sum(list(of_emitters), axis=0)
    before = before[: len(rows) - 1]
    if not before.any():
        return np.zeros_like(rows[1:])
    size = 1 << (2 * len(rows)).bit_length()
    spectra = np.fft.rfft(rows, size, axis=0) * np.fft.rfft(before, size).conj()[:, None]
    return np.fft.irfft(spectra, size, axis=0)[1 : len(rows)]
