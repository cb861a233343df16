"""Links and samples that several test files use."""

import numpy as np

from molrx import Link, compute_table, load_config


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
