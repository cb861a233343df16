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
        bits: 0s and 1s, shape (symbols,).
        rng: A seed or a NumPy generator. The default draws afresh each time.
        guard: For how many silent symbols the receiver listens on. `decode_packet` uses them.

    Returns:
        The counts, as floats of shape (symbols + guard, N).

    >>> link = Link.from_channel(symbol_ratio=2, memory=5, molecules=1e4)
    >>> transmit(link, [1, 0, 1], rng=1).shape
    (3, 5)
    """
    silence = np.zeros(checks.whole("guard", guard, 0, limits.MEMORY))
    rates = as_link(link).rates(np.append(checks.floats("bits", bits, 1), silence))
    try:
        normals = np.random.default_rng(rng).standard_normal(rates.shape)
    except (TypeError, ValueError):
        raise InputError(f"rng is {rng!r}. Give a seed from 0, or a NumPy Generator.") from None
    return link.count_model.counts(rates, normals)
