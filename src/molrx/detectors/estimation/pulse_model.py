"""The model of a whole pulse and its noise, on which per-survivor processing searches."""

from enum import IntEnum
from typing import NamedTuple

from molrx._util.arrays import Floats

OWN_BYTES = 6  # of older bits that each survivor keeps; before those, all share the decisions


class Noise(IntEnum):
    POISSON = 0
    SHOT = 1  # Gaussian, with a variance that equals the mean
    WHITE = 2  # Gaussian, with a variance of 1


class PulseModel(NamedTuple):
    """The samples, times `whitening` if there is one, have the mean floor + bits·rows."""

    rows: Floats  # (symbols, N), the newest bit first
    floor: Floats  # (N,)
    late: int  # by how many symbols the first row follows its bit's own; from -8·OWN_BYTES
    noise: Noise
    least: float = 0.0  # the lowest mean of a count
    whitening: Floats | None = None
