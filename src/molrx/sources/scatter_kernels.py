"""The compiled loops that place and follow molecules. Release r begins at `starts[r]` in `out`."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Floats
from molrx.kernels import random
from molrx.kernels.compiled import kernel
from molrx.kernels.random import GROUP, fill_group, normal, uniform

Whole = NDArray[np.int64]
State = NDArray[np.uint64]


class Table(NamedTuple):
    """A guide table, which inverts a discrete CDF in about one step (Chen and Asau)."""

    cdf: Floats
    guide: NDArray[np.int32]  # where the search begins, for each equal part of the draws

    @classmethod
    def of(cls, shares: Floats) -> Self:
        cdf, size = np.cumsum(shares), 1 << min(max((8 * len(shares)).bit_length(), 8), 20)
        cdf[cdf >= cdf[-1]] = 2.0  # rounding must not let a draw pass the last possible place
        return cls(cdf, np.searchsorted(cdf, np.arange(size) / size, "right").astype(np.int32))


class Motion(NamedTuple):
    """A molecule's diffusion, in radii of the sphere and in samples. Sample j is taken at j + 1."""

    distance: float
    variance: float  # of a step along one axis
    decay: float
    released: float
    end: float


@kernel(uses=(random,))
def place(
    state: State, table: Table, hits: Whole, starts: Whole, among: Whole, out: Floats
) -> None:
    """Place each release's hits. If they fall `among` so many molecules, a sample counts only the
    first hit of each."""
    cdf, guide = table
    words, used = np.empty(GROUP, np.uint64), GROUP
    size = len(cdf) if len(among) else 0
    counted, owner = np.zeros(size, np.int64), np.full(size, -1)
    for r in range(len(hits)):
        own = out[starts[r] :]
        for _ in range(hits[r]):
            if used == GROUP:
                fill_group(state, words)
                used = 0
            draw, used = np.int64(words[np.uint64(used)] >> np.uint64(11)) * 2.0**-53, used + 1
            j = np.uint64(guide[np.uint64(np.int64(draw * len(guide)))])
            while cdf[j] <= draw:
                j += np.uint64(1)
            if size:
                before, owner[j] = counted[j] * (owner[j] == r), r
                is_new = uniform(state) * among[r] >= before
                counted[j] = before + is_new
                own[j] += is_new
            else:
                own[j] += 1


@kernel("void(f8[:, ::1], i8[::1], i8[::1], i8[::1], f8[::1])")
def add_unless_too_many(
    counts: Floats, rows: Whole, left: Whole, starts: Whole, out: Floats
) -> None:
    """Add row i of `counts` for release `rows[i]`, if it has as many molecules `left`."""
    for i, r in enumerate(rows):
        own, later, total = counts[i], out[starts[r] :], np.int64(0)
        for j in range(len(own)):
            total += np.int64(own[j])
        if total <= left[r]:
            left[r] -= total
            for j in range(len(own)):
                later[j] += own[j]


@kernel(uses=(random,), allocates=False)
def follow(
    state: State, widths: Floats, motion: Motion, touching: Whole, starts: Whole, out: Floats
) -> None:
    """Count, at each sample, the molecules that are inside. Only their distance r is followed.

    From outside, a molecule touches the sphere again with probability 1/r, after a Lévy time. From
    there or from inside, a Gaussian step takes it to the next sample.
    """
    for release in range(len(touching)):
        own = out[starts[release] :]
        for _ in range(touching[release]):
            r, time, end = motion.distance, motion.released, motion.end
            if motion.decay:
                end = min(end, time - math.log(uniform(state)) / motion.decay)
            while True:
                if r > 1:
                    r, time = 1.0, time + ((r - 1) / normal(state, widths)) ** 2 / motion.variance
                sample = max(np.floor(time) + 1, 1.0)
                if not sample <= end:
                    break
                variance, time = motion.variance * (sample - time), sample
                along = r + math.sqrt(variance) * normal(state, widths)
                r = math.sqrt(along * along - 2 * variance * math.log(uniform(state)))
                if r <= 1:
                    own[int(sample) - 1] += 1
                elif uniform(state) * r > 1:
                    break
