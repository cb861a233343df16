"""Levels and fixed releases beside plain NumPy, from symbols to errors.

./run python benchmarks/models.py
"""

from timing import best_seconds  # isort: skip

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import oaconvolve

import molrx
from molrx import Link

SYMBOLS = 2**16  # in each of NumPy's blocks


def poisson_counts(link: Link, sent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    released = link.releases[sent][None]
    rates = oaconvolve(released, link.taps.T, axes=1)[:, : len(sent)]
    return rng.poisson(np.maximum(rates, 0) + link.noise).sum(axis=0)


def overlaid(link: Link, sent: np.ndarray, own: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each symbol's total, from the counts (ones, L·N) of each release."""
    totals, ones = (
        rng.poisson(link.samples * link.noise, len(sent) + link.memory),
        sent.nonzero()[0],
    )
    for age, counts in enumerate(own.reshape(len(ones), link.memory, -1).sum(axis=2).T):
        totals[ones + age] += counts
    return totals[: len(sent)]


def multinomial_counts(link: Link, sent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    own = rng.multinomial(int(link.molecules), np.append(link.taps, 0), sent.sum())[:, :-1]
    return overlaid(link, sent, own, rng)


def particle_counts(link: Link, sent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    (sphere, sample_s, _), own = link.sampling, np.empty((sent.sum(), link.taps.size), int)
    step = np.float32(np.sqrt(2 * sphere.diffusion_um2_s * sample_s))
    for first in range(0, len(own), 64):  # releases whose molecules step together
        places = np.zeros((3, len(own[first : first + 64]), int(link.molecules)), np.float32)
        places[0] = sphere.distance_um
        for j in range(link.taps.size):
            places += step * rng.standard_normal(places.shape, np.float32)
            own[first : first + 64, j] = np.sum(
                (places**2).sum(axis=0) <= sphere.radius_um**2, axis=1
            )
    return overlaid(link, sent, own, rng)


def plain_ber(
    link: Link, threshold: object, counts: Callable[..., np.ndarray], symbols: int
) -> float:
    rng, labels, errors = np.random.default_rng(0), link.alphabet.labels, []
    for _ in range(max(symbols // SYMBOLS, 1)):
        sent = rng.integers(0, link.alphabet.levels, min(symbols, SYMBOLS))
        decided = np.searchsorted(np.ravel(threshold), counts(link, sent, rng))
        errors.append(np.mean((labels[decided] != labels[sent])[link.memory :]))
    return float(np.mean(errors))


def compare(
    name: str, link: Link, counts: Callable[..., np.ndarray], theirs: int, ours: int
) -> None:
    """Our time includes measuring the bursts. Each side simulates its own number of symbols."""
    ftd = molrx.build_detector("ftd", link)
    tasks = (
        partial(plain_ber, link, ftd.threshold, counts, theirs),
        lambda: molrx.simulate(link, ftd, ours * link.alphabet.bits, 0).ber,
    )
    slow, fast = np.divide(best_seconds(*tasks, repeats=2), (theirs, ours))
    rates = " and ".join(f"{task():.3g}" for task in tasks)
    print(f"{name}: {slow / fast:.1f}x NumPy, at {1e9 * fast:,.0f} ns per symbol; BER {rates}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", molrx.ModelWarning)
    for memory, samples in ((20, 1), (200, 5)):
        link = Link.from_channel(
            symbol_ratio=12, memory=memory, samples=samples, molecules=3e3, levels=4
        )
        compare(f"four levels, L = {memory}, N = {samples}", link, poisson_counts, 2**20, 2**23)
    for molecules in (300, 3e3, 1e5, 1e8):
        link = Link.from_channel(
            symbol_ratio=2, memory=200, molecules=molecules, arrivals="multinomial"
        )
        compare(f"multinomial, L = 200, M = {molecules:g}", link, multinomial_counts, 2**14, 2**17)
    for sphere, keys in (
        (molrx.PassiveSphere(distance_um=2, radius_um=0.5, diffusion_um2_s=1e3), (0.01, 3, 100)),
        (molrx.PassiveSphere(distance_um=10, diffusion_um2_s=79.4), (0.2, 5, 1)),
    ):
        sizes = dict(zip(("symbol_s", "memory", "samples"), keys, strict=True))
        link = Link.from_channel(sphere, **sizes, molecules=300, noise=0, arrivals="particles")
        steps = link.taps.size
        compare(f"particles, {steps} steps", link, particle_counts, 150_000 // steps, 2**17)
