"""The amounts and the priors of a set of levels, as users give them."""

import numpy as np
from numpy.typing import ArrayLike

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.errors import InputError

_ROUNDED_SUM = 0.011  # by how much priors may miss a sum of 1, as three times 0.33 does


def even_amounts(levels: int) -> Floats:
    """Level q releases q/(Q - 1)."""
    return np.arange(levels) / (levels - 1)


def check_shares(name: str, amounts: Floats) -> None:
    if amounts.min() < 0:
        raise InputError(f"{name} holds {amounts.min():g}. Give shares of M, from 0 to 1.")
    if amounts.max() > 1:
        raise InputError(
            f"{name} holds {amounts.max():g}, but they are shares of M, from 0 to 1. Divide them "
            "by the largest, and raise M."
        )


def checked_amounts(amounts: ArrayLike | None, levels: int) -> Floats:
    """That many rising shares of M, or distinct vectors of them. None gives even levels."""
    if amounts is None:
        return even_amounts(levels)
    values = checks.floats("amounts", amounts) + 0.0  # The sum copies them, and turns -0 into 0.
    if len(values) != levels:
        raise InputError(f"got {len(values)} amounts. Give one for each of the {levels} levels.")
    check_shares("amounts", values)
    if values.ndim > 1:
        _check_vectors_differ(values)
    elif np.any(np.diff(values) < limits.AMOUNT_GAP):
        raise InputError(
            f"amounts must rise, by at least {limits.AMOUNT_GAP:g} each. List them from the lowest."
        )
    return values


def _check_vectors_differ(amounts: Floats) -> None:
    gaps = np.abs(amounts[:, None] - amounts).max(axis=2)
    for first, second in np.argwhere(np.triu(gaps < limits.AMOUNT_GAP, 1)):
        raise InputError(
            f"entries {first + 1} and {second + 1} of amounts release the same, so a receiver "
            "could not tell them apart. Give each symbol its own."
        )


def checked_priors(priors: ArrayLike | None, count: int, what: str = "level") -> Floats:
    """That many probabilities, scaled to a sum of 1. With None they are equal."""
    if priors is None:
        return np.ones(count) / count
    values = checks.floats("priors", priors, 1)
    if len(values) != count:
        raise InputError(f"got {len(values)} priors. Give one for each of the {count} {what}s.")
    if values.min() < limits.PRIOR:
        raise InputError(
            f"priors holds {values.min():g}. Give each {what} at least {limits.PRIOR:g}, or leave "
            "it out."
        )
    if abs(values.sum() - 1) > _ROUNDED_SUM:
        raise InputError(f"the priors sum to {values.sum():g}. Make them sum to 1.")
    return values / values.sum()
