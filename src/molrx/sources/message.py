"""The samples of one given message."""

import numpy as np
from numpy.typing import ArrayLike

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.errors import InputError
from molrx.link import Link, as_link


def transmit(
    link: Link, bits: ArrayLike, rng: np.random.Generator | int | None = None, guard: int = 0
) -> Floats:
    """Send bits that follow silence through a link.

    Args:
        link: The link.
        bits: The symbols, of shape (symbols,). With levels or a code, `link.alphabet.encode` makes
            them from bits.
        rng: A seed or a NumPy generator. The default draws afresh each time.
        guard: For how many silent symbols the receiver listens on. `decode_packet` uses them.

    Returns:
        The counts, as floats of shape (symbols + guard, N). Several counters lie side by side.

    >>> link = Link.from_channel(symbol_ratio=2, memory=5, molecules=1e4)
    >>> transmit(link, [1, 0, 1], rng=1).shape
    (3, 5)
    """
    guard = checks.whole("guard", guard, 0, limits.MEMORY)
    symbols = checks.symbols("bits", checks.floats("bits", bits, 1), as_link(link).alphabet.levels)
    amounts = link.alphabet.amounts_of(symbols)
    sent = np.concatenate([amounts, np.zeros((guard, *amounts.shape[1:]))])
    rates = link.rates_of_amounts(sent)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng is {rng!r}. Give a seed from 0, or a NumPy Generator.") from None
    if not link.fixed_release:
        return link.count_model.counts(rates, generator.standard_normal(rates.shape))
    from molrx.sources.releases import counts_after_silence  # checking a config needs no Numba
    from molrx.sources.scatter import scatter_for

    scatter = scatter_for(link)
    scatter.start(np.random.SeedSequence(generator.integers(2**63, size=2)))
    noise = np.full(len(sent), link.noise)
    return counts_after_silence(link, scatter, link.molecules_of(sent), noise)
