"""A link: BCSK through a sampled channel with background noise (Eqs. 4-7 and 34)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from molrx import limits
from molrx.arrays import Floats
from molrx.channel import AbsorbingSphere, Channel
from molrx.errors import InputError

ARRIVALS = ("poisson", "gaussian")


def noise_rate(molecules: float, samples: int, snr_db: float) -> float:
    """λs per sample at a given SNR (Eq. 34)."""
    return molecules / (2 * samples) * 10 ** (-snr_db / 10)


@dataclass(frozen=True, eq=False)
class Link:
    """Everything that shapes the received samples.

    Attributes:
        taps: shape (L, N); row k holds the taps k symbols after a release.
        molecules: M, released for a 1. A 0 releases none.
        noise: λs, the mean background count per sample.
        arrivals: "poisson" (Eq. 5) or "gaussian" (Eq. 6).
        lead: how many rows of `taps` precede the bit's own symbol. It is 1 when a late clock
            lets the next bit leak into a symbol, and otherwise 0.

    >>> link = Link.from_channel(symbol_ratio=0.5, memory=100, molecules=1e6)
    >>> link.taps.shape, link.noise
    ((100, 5), 10000.0)
    """

    taps: Floats
    molecules: float
    noise: float
    arrivals: str = "poisson"
    lead: int = 0

    def __post_init__(self) -> None:
        taps = np.array(self.taps, dtype=float, order="C")
        if taps.ndim != 2 or not 0 <= self.lead < len(taps) or not taps.size:
            raise InputError(f"taps has shape {taps.shape}. Give an (L, N) array.")
        if not np.all((taps >= 0) & (taps <= 1)):
            raise InputError("taps are probabilities. Give numbers from 0 to 1.")
        most = 2 * 10.0**limits.LOG10_RATE  # leaves room for a mismatch at the config's limit
        if not 0 < self.molecules <= most:
            raise InputError(f"molecules is {self.molecules:g}. Give 0 < molecules <= {most:g}.")
        if not 0 <= self.noise <= most:
            raise InputError(f"noise is {self.noise:g} per sample. Give 0 <= noise <= {most:g}.")
        if self.arrivals not in ARRIVALS:
            raise InputError(f"arrivals is {self.arrivals!r}. Use 'poisson' or 'gaussian'.")
        taps.flags.writeable = False
        object.__setattr__(self, "taps", taps)
        object.__setattr__(self, "molecules", float(self.molecules))
        object.__setattr__(self, "noise", float(self.noise))

    @classmethod
    def from_channel(
        cls,
        channel: Channel | None = None,
        *,
        symbol_ratio: float,
        memory: int,
        molecules: float,
        samples: int = 5,
        snr_db: float = 10.0,
        arrivals: str = "poisson",
    ) -> Self:
        """A link in the paper's terms, by default on the paper's channel."""
        channel = channel or AbsorbingSphere()
        taps = channel.taps(symbol_ratio * channel.peak_time, memory, samples)
        return cls(taps, molecules, noise_rate(molecules, samples, snr_db), arrivals)

    @property
    def memory(self) -> int:
        """L."""
        return self.taps.shape[0] - self.lead

    @property
    def samples(self) -> int:
        """N."""
        return self.taps.shape[1]

    @property
    def pulse(self) -> Floats:
        """The mean counts that a 1 adds to its own symbol, shape (N,)."""
        return self.molecules * self.taps[self.lead]

    @property
    def interference(self) -> Floats:
        """The mean counts that each other 1 adds to a symbol, nearest first, shape (L - 1, N)."""
        return self.molecules * np.delete(self.taps, self.lead, axis=0)

    @property
    def mean_counts(self) -> Floats:
        """The mean of each sample over all bit patterns, shape (N,)."""
        return self.noise + self.molecules / 2 * self.taps.sum(axis=0)

    def rates(self, bits: ArrayLike) -> Floats:
        """The mean of every sample when `bits` follow silence, shape (symbols, N)."""
        sent = np.asarray(bits, dtype=float)
        if sent.ndim != 1 or not sent.size or not np.isin(sent, (0, 1)).all():
            raise InputError("bits must be a flat, non-empty sequence of 0 and 1.")
        columns = [np.convolve(sent, h)[self.lead : self.lead + len(sent)] for h in self.taps.T]
        return self.noise + self.molecules * np.stack(columns, axis=1)

    def check_window(self, window: int) -> None:
        """Refuse an L' that this link cannot fill."""
        if not 1 <= window <= self.memory or window != math.floor(window):
            raise InputError(
                f"window {window} needs 1 <= window <= memory ({self.memory}). "
                "Lower the window or raise memory."
            )


def bit_patterns(length: int) -> Floats:
    """Every bit string of a length, shape (2^length, length). Column k is bit k of the row."""
    return ((np.arange(1 << length)[:, None] >> np.arange(length)) & 1).astype(float)
