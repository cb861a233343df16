"""Where the molecules of fixed releases are counted. docs/counts.md explains why each is exact.

Counts are added to a flat array of samples in time order, in which release t begins at t·N.
"""

from abc import ABC, abstractmethod
from typing import cast

import numpy as np

from molrx._util.arrays import Floats
from molrx._util.seeds import child_seed
from molrx.arrivals.poisson import POISSON
from molrx.channel import PassiveSphere
from molrx.kernels.random import fill_normals, layer_widths, seed_lanes
from molrx.link import Link
from molrx.sources import scatter_kernels as kernels
from molrx.sources.scatter_kernels import Whole

# Nanoseconds on a recent processor. They choose between two exact methods, and estimate a run.
_PER_MOLECULE, _PER_POISSON, _PER_BINOMIAL, _PER_STEP = 2.5, 6.0, 50.0, 25.0
_PIECE = 2**14  # counts that are drawn together, within the processor's cache


class Scatter(ABC):
    """Draws the counts of a link's releases. `start` must be called first."""

    def __init__(self, link: Link) -> None:
        self.taps, self.samples = link.taps.ravel(), link.samples

    def start(self, seed: np.random.SeedSequence) -> None:
        self.rng = np.random.default_rng(child_seed(seed, 0))
        self.state = seed_lanes(child_seed(seed, 1))

    def add(self, released: Whole, out: Floats) -> None:
        """Add the counts of consecutive releases. `out` must have room for the last one's taps."""
        if len(sending := np.flatnonzero(released)) and self.taps.any():
            self._add(released[sending], sending * self.samples, out)

    def poisson(self, means: Floats) -> Floats:
        normals = np.empty(means.size)
        fill_normals(self.state, normals)
        return POISSON.counts(means, normals)

    @abstractmethod
    def nanoseconds(self, molecules: float) -> float:
        """About how long a release takes."""

    @abstractmethod
    def _add(self, molecules: Whole, starts: Whole, out: Floats) -> None: ...

    def _pieces(self, rows: Whole) -> list[Whole]:
        size = max(_PIECE // len(self.taps), 1)
        return [rows[first : first + size] for first in range(0, len(rows), size)]


class MultinomialScatter(Scatter):
    """Poisson counts are multinomial given their total. So most of the molecules that arrive are
    placed by Poisson counts with a slightly lower mean, and the last few one by one."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.arriving = min(float(self.taps.sum()), 1.0)
        self.shares = self.taps / (self.taps.sum() or 1.0)
        self.table = kernels.Table.of(self.shares)
        self.few = 32 + len(self.taps) * _PER_POISSON / _PER_MOLECULE

    def nanoseconds(self, molecules: float) -> float:
        return _PER_BINOMIAL + _PER_MOLECULE * min(molecules * self.arriving, 2 * self.few)

    def _add(self, molecules: Whole, starts: Whole, out: Floats) -> None:
        left = self.rng.binomial(molecules, self.arriving)
        while len(many := np.flatnonzero(left > self.few)):
            for rows in self._pieces(many):
                means = np.outer(left[rows] - 2 * np.sqrt(left[rows]), self.shares)
                kernels.add_unless_too_many(self.poisson(means), rows, left, starts, out)
        kernels.place(self.state, self.table, left, starts, np.empty(0, np.int64), out)


class BinomialScatter(Scatter):
    """A sample counts a molecule that gets any of a Poisson number of hits, with the mean
    -log(1 - h). Few hits are placed one by one. Otherwise each tap gets a binomial draw."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        hits = -np.log1p(-np.minimum(self.taps, 1 - 1e-16))
        self.hits, self.table = float(hits.sum()), kernels.Table.of(hits / (hits.sum() or 1.0))
        self.few = len(self.taps) * _PER_BINOMIAL / (2 * _PER_MOLECULE)

    def nanoseconds(self, molecules: float) -> float:
        return _PER_BINOMIAL + 2 * _PER_MOLECULE * min(molecules * self.hits, self.few)

    def _add(self, molecules: Whole, starts: Whole, out: Floats) -> None:
        many = molecules * self.hits > self.few
        hits = self.rng.poisson(np.where(many, 0, molecules * self.hits))
        kernels.place(self.state, self.table, hits, starts, molecules, out)
        for rows in self._pieces(np.flatnonzero(many)):
            counts = self.rng.binomial(molecules[rows, None], self.taps).astype(float)
            kernels.add_unless_too_many(counts, rows, np.full(len(starts), 2**62), starts, out)


class ParticleScatter(Scatter):
    """Follows the molecules that ever touch a passive sphere."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        assert link.sampling
        sphere, sample_s = cast(PassiveSphere, link.sampling.channel), link.sampling.sample_s
        self.motion = kernels.Motion(
            distance=sphere.distance_um / sphere.radius_um,
            variance=2 * sphere.diffusion_um2_s * sample_s / sphere.radius_um**2,
            decay=float(sphere.degradation_per_s * sample_s),
            released=-float(link.sampling.offset),
            end=float(len(self.taps)),
        )

    def nanoseconds(self, molecules: float) -> float:
        return molecules * _PER_STEP * (1 / self.motion.distance + 2 * float(self.taps.sum()))

    def _add(self, molecules: Whole, starts: Whole, out: Floats) -> None:
        touching = self.rng.binomial(molecules, 1 / self.motion.distance)
        kernels.follow(self.state, layer_widths(), self.motion, touching, starts, out)


def scatter_for(link: Link) -> Scatter:
    kinds = {"binomial": BinomialScatter, "multinomial": MultinomialScatter}
    return kinds.get(link.law, ParticleScatter)(link)


def seconds_per_symbol(link: Link) -> float:
    """About how long it takes to draw the counts of a symbol, for a link with a fixed release."""
    scatter = scatter_for(link)
    amounts, shares = link.alphabet.encoder.releases
    nanoseconds = [scatter.nanoseconds(each) for each in link.molecules_of(amounts[amounts > 0])]
    return 1e-9 * float(shares[amounts > 0] @ nanoseconds)
