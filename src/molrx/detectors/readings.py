"""Whether samples are counts of molecules, as the Poisson likelihood takes them to be."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from molrx._util.arrays import Floats
from molrx.errors import ModelWarning

# Gaussian counts with a mean of 0.3 or more have a negative part below this share of the positive
# one. Readings with their mean removed have equal parts.
_MOST_NEGATIVE = 0.3


class NotCountsWarning(ModelWarning):
    """The Poisson likelihood was applied to readings that are not counts."""


def are_counts(samples: Floats, arrivals: str = "poisson") -> bool:
    """Whether that model of the counts could have given the samples."""
    if arrivals == "gaussian":
        return bool(-samples[samples < 0].sum() <= _MOST_NEGATIVE * samples[samples > 0].sum())
    return bool(np.all((samples >= 0) & (samples == np.round(samples))))


def warn_unless_counts(samples: Floats, arrivals: str = "poisson") -> None:
    if not are_counts(samples, arrivals):
        warnings.warn(
            "these readings are not all whole numbers from 0 up, but the receiver's Poisson "
            "likelihood takes them for counts of molecules, which can cost many errors. Give the "
            'raw counts, or train it on known bits with likelihood="gaussian".',
            NotCountsWarning,
            stacklevel=3,
        )


@contextmanager
def altered_counts() -> Iterator[None]:
    """Inside, molrx itself has scaled or shifted the counts, so a detector does not warn of it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotCountsWarning)
        yield
