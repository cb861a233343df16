"""Links and samples that several test files use."""

from pathlib import Path

import numpy as np

from molrx import Link, compute_table, load_config
from molrx.detectors.registry import DETECTORS
from molrx.transmitter.alphabet import ON_OFF

ROOT = Path(__file__).parents[2]


def paper_link(symbol_ratio=0.5, memory=100, log10_molecules=6, **more):
    molecules = 10**log10_molecules
    return Link.from_channel(
        symbol_ratio=symbol_ratio, memory=int(memory), molecules=molecules, **more
    )


def configured(**keys):
    """The scenario with these config keys."""
    scenarios = {"link": {"figure": False, "warn_tail": False, "design_limit": False} | keys}
    return load_config(overrides={"scenarios": scenarios}).scenarios["link"]


def rows_of(table, **keys):
    return compute_table(configured(**keys), table).rows


def received(link, symbols, seed=0):
    """Bits, and their samples from NumPy's own Poisson generator."""
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, symbols)
    return bits, rng.poisson(link.rates(bits)).astype(float)


# The detectors for a link with one emitter and one counter.
ORDINARY = [name for name in DETECTORS if name != "max_count"]
NOISY = paper_link(0.5, 30, 5)  # errors are common, so a wrong rule shows
TAILS = ["ignore", "mean", "covariance"]


def in_blocks(detector, samples, cuts):
    stream = detector.stream()
    parts = [stream.feed(block.T.copy()) for block in np.split(samples, cuts)]
    return np.concatenate([*parts, stream.finish()])


EASY = Link.from_channel(symbol_ratio=2, memory=6, molecules=3000)


def half(samples, link):
    return samples.sum(axis=1) > link.mean_counts.sum()


DECAYING = {"symbol_ratio": 6, "degradation_per_s": 5, "memory": 4, "snr_db": 30}
NEAR = {"distance_um": 10, "diffusion_um2_s": 79.4, "symbol_s": 0.2, "samples": 2, "memory": 5}
NEAR |= {"molecules": 200, "noise": 2, "max_bits": 5e4, "receivers": [{"detector": "ftd"}]}


def small(memory=3, molecules=60, noise=0.5, delay_s=0.0):
    keys = {"memory": memory, "molecules": molecules, "noise": noise, "delay_s": delay_s}
    return Link.from_channel(symbol_s=0.4, samples=2, **keys)


SHORT_LINK = {"symbol_ratio": 2, "memory": 3, "samples": 2}


SHORT_KEYS = {"symbol_ratio": 2, "memory": 4, "molecules": 3000}


SEED = np.random.SeedSequence(1)
SWEEP = {"symbol_ratio": 2, "memory": 4, "tables": "ber", "max_bits": 2e5, "shard_bits": 5e4}
SWEEP |= {"receivers": [{"detector": ["ftd", "mlda"]}]}
LOST = paper_link(0.1, 50, 6.65)


def scenario_with(**keys):
    usual = {"symbol_ratio": 0.5, "memory": 30, "log10_molecules": 6, "max_bits": 3e5}
    usual |= {"receivers": [{"detector": "fstd", "order": 1}], "figure": False}
    link = {key: value for key, value in (usual | keys).items() if value is not None}
    return load_config(overrides={"scenarios": {"link": link}}).scenarios["link"]


def column(of, table, name):
    return [row[name] for row in compute_table(of, table).rows]


def conditional_means(link, bit):
    isi = ON_OFF.patterns(link.memory - 1) @ (link.molecules * link.taps[1:])
    return link.noise + bit * link.molecules * link.taps[0] + isi


LOST_KEYS = {"symbol_ratio": 0.25, "memory": 10, "log10_molecules": 7.95}
LOST_KEYS |= {"receivers": [{"detector": "mlda", "window": 10}]}
