"""Windows: short stretches of a link, held as the symbols and the normal draws behind them.

The count in sample n of a window's symbol t is the quantile at Φ(σ·w[t, n]) of a count with the
mean λ[t, n]. With an amplification σ of 1, that is the link's own distribution. A larger σ makes
errors commoner, and leaves the symbols, the means and the detector as they are.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Bits, Floats
from molrx.kernels.compiled import kernel
from molrx.link import Link

# Past this many standard deviations, which only amplified draws reach, a count's quantile is slow
# to find. It is continued along a straight line.
MAX_EXACT_DRAW = 10.0


class Layout(NamedTuple):
    """The places of a window, in symbols, counted from that of its first samples."""

    first_free: int  # the first symbol that the window holds. Earlier ones belong to its start.
    first_amplified: int  # the noise of earlier symbols is never amplified
    span: range  # where the first error must lie
    length: int  # how many symbols have samples
    lead: int  # how many more are held, because they leak into those

    @property
    def free(self) -> range:
        """The places of the symbols that the window holds."""
        return range(self.first_free, self.length + self.lead)


@dataclass(frozen=True)
class Windows:
    """Windows with one layout. They are the particles of the splitting.

    Attributes:
        starts: (windows,): the number of the `Start` that each window follows.
        symbols: (windows, free symbols): what is sent.
        draws: (windows, length, N): the standard normal draw w behind each count.
    """

    starts: NDArray[np.int64]
    symbols: Bits
    draws: Floats

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: NDArray[np.int64] | NDArray[np.bool_]) -> Self:
        return type(self)(self.starts[chosen], self.symbols[chosen], self.draws[chosen])

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.symbols for part in parts]),
            np.concatenate([part.draws for part in parts]),
        )

    def replaced(self, chosen: NDArray[np.bool_], others: Self) -> Self:
        """These windows, but with the `others` in the `chosen` places."""
        return type(self)(
            np.where(chosen, others.starts, self.starts),
            np.where(chosen[:, None], others.symbols, self.symbols),
            np.where(chosen[:, None, None], others.draws, self.draws),
        )


def random_symbols(link: Link, shape: tuple[int, ...], rng: np.random.Generator) -> Bits:
    return link.alphabet.draw(int(np.prod(shape)), rng).reshape(shape)


class Responses:
    """The mean counts that symbols add to a window, by Eq. 4."""

    def __init__(self, link: Link) -> None:
        self._amounts = link.alphabet.amounts
        self._pulse = (link.molecules * link.taps).ravel()
        self._lead = link.lead

    def add(self, symbols: Bits, first_place: int, means: Floats) -> None:
        """Add to `means` (windows, length, N) the response to `symbols` (windows, any number).

        The first of the symbols is sent at `first_place`, which may lie before the window.
        """
        samples = means.shape[2]
        first_onset = (first_place - self._lead) * samples
        flat = means.reshape(len(means), -1)
        _add_responses(symbols, self._amounts, self._pulse, first_onset, samples, flat)


@kernel("void(u1[:, ::1], f8[::1], f8[::1], i8, i8, f8[:, ::1])")
def _add_responses(
    symbols: Bits, amounts: Floats, pulse: Floats, first_onset: int, samples: int, means: Floats
) -> None:
    """Each row of `means` is flat. The pulse of symbol j begins at `first_onset` + j·N in it."""
    for window in range(len(means)):
        for j in range(symbols.shape[1]):
            amount = amounts[symbols[window, j]]
            onset = first_onset + j * samples
            end = min(onset + len(pulse), means.shape[1])
            if amount != 0:
                for i in range(max(onset, 0), end):  # unsigned indices let this loop use vectors
                    means[window, np.uint64(i)] += amount * pulse[np.uint64(i - onset)]


def counts_at(link: Link, means: Floats, draws: Floats) -> Floats:
    """The count for each mean and its draw, however far that has been amplified."""
    exact_draws = np.clip(draws, -MAX_EXACT_DRAW, MAX_EXACT_DRAW)
    counts = link.count_model.counts(means, exact_draws)
    is_beyond = draws != exact_draws
    if is_beyond.any():
        further = np.sqrt(means[is_beyond]) * (draws[is_beyond] - exact_draws[is_beyond])
        continued = counts[is_beyond] + further
        if link.count_model.whole_numbers:
            continued = np.maximum(np.round(continued), 0.0)
        counts[is_beyond] = continued
    return counts
