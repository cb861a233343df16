"""A check that samples are counts of molecules, as the Poisson likelihood takes them to be.

A sensor's readings can be scaled, or have their mean removed. A detector with the Poisson
likelihood still runs on them, but can make many more errors, so it warns. Samples y of any shape
pass for counts if they are all whole numbers from 0 up. The Gaussian model of the counts also
draws fractions and negative numbers, so under it they pass if

    Σ max(-y, 0) ≤ 0.3·Σ max(y, 0).
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from molrx._util.arrays import Floats
from molrx.errors import ModelWarning

# Gaussian counts with a mean of 0.3 or more have a negative part below this share of the positive
# one. Readings with their mean removed have equal parts.
_MAX_NEGATIVE_SHARE = 0.3


class NotCountsWarning(ModelWarning):
    """The Poisson likelihood was applied to readings that are not counts."""


def are_counts(samples: Floats, arrivals: str = "poisson") -> bool:
    """Whether the model of the counts that `arrivals` names could have given the samples."""
    if arrivals == "gaussian":
        negative_part = -samples[samples < 0].sum()
        positive_part = samples[samples > 0].sum()
        return bool(negative_part <= _MAX_NEGATIVE_SHARE * positive_part)
    return bool(np.all((samples >= 0) & (samples == np.round(samples))))


def warn_unless_counts(samples: Floats, arrivals: str = "poisson") -> None:
    """Give a `NotCountsWarning` unless `are_counts` accepts the samples."""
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
    """Silence `NotCountsWarning`, for code that scales or shifts the counts on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotCountsWarning)
        yield
