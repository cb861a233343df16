"""`molrx.simulate`: the BER of detectors on a link, with its interval."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, overload

import numpy as np

from molrx import limits
from molrx._util import checks
from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.errors import ModelWarning
from molrx.link import Link, as_link
from molrx.receivers.build import detector_for
from molrx.simulation.behaviour import Behaviour, behaviour_of
from molrx.simulation.counts import Estimate, estimate
from molrx.simulation.duration import drawing_seconds, duration_warning
from molrx.simulation.engine import Run, count_errors
from molrx.simulation.rare import (
    after_splitting,
    attempt_splitting,
    check_splits,
    needs_splitting,
    unresolved_warning,
)
from molrx.simulation.remedies import behaviour_warning
from molrx.simulation.search_advice import is_narrow, narrow_search_warning
from molrx.support import COUNTING, ESTIMATORS, SPLITTING

# The ways in which one detector can be given.
Given: TypeAlias = Detector | str | Mapping[str, Any] | Callable[..., Any]


@overload
def simulate(  # type: ignore[overload-overlap]
    link: Link,
    detectors: Given,
    max_bits: float = ...,
    min_errors: int = ...,
    seed: int = ...,
    estimator: str = ...,
) -> Estimate: ...
@overload
def simulate(
    link: Link,
    detectors: Iterable[Given],
    max_bits: float = ...,
    min_errors: int = ...,
    seed: int = ...,
    estimator: str = ...,
) -> list[Estimate]: ...
def simulate(
    link: Link,
    detectors: Given | Iterable[Given],
    max_bits: float = 1e7,
    min_errors: int = 500,
    seed: int = 0,
    estimator: str = COUNTING,
) -> Estimate | list[Estimate]:
    """Simulate the bit error rate of detectors that all see the same samples.

    Args:
        link: The real link, which need not be the one that a detector was built for.
        detectors: A detector, its name or class, a dict as in a config's `receivers`, a function
            `f(samples, link)`, a class that learns, or a list of these. All but the first are built
            for `link`.
        max_bits: The most bits that are counted.
        min_errors: A detector stops once it has this many errors, in at least a tenth as many
            bursts. With 0 it runs to `max_bits`.
        seed: Of the bits and the noise.
        estimator: "counting", or "splitting" to find a BER that is too low for `max_bits` by
            multilevel splitting. That reaches 1e-12, and takes seconds to minutes.

    Returns:
        An `Estimate`, or a list of them for a list of detectors.

    >>> from molrx import MLDA
    >>> link = Link.from_channel(symbol_ratio=0.5, memory=100, molecules=10**5.5)
    >>> result = simulate(link, MLDA(link, order=1), min_errors=50_000)
    >>> print(f"{result.ber:.3f}")
    0.015
    """
    link = as_link(link)
    bits = int(checks.real("max_bits", max_bits, 1, limits.BITS))
    errors = int(checks.real("min_errors", min_errors, 0, limits.BITS))
    seed_sequence = np.random.SeedSequence(checks.whole("seed", seed))
    is_single = isinstance(detectors, Detector | str | Mapping) or callable(detectors)
    given = [detectors] if is_single else checks.listed("detectors", detectors)
    may_split = checks.choice("estimator", estimator, ESTIMATORS) == SPLITTING
    built = [detector_for(link, each) for each in given]
    if may_split:
        for detector in built:
            traits.check_runs_on(detector, link)
            check_splits(link, detector)
    for text in duration_warning(drawing_seconds(link, bits, len(built)), link.arrivals):
        warnings.warn(f"At M = {link.molecules:g}, {text}", ModelWarning, stacklevel=2)

    behaviours = [behaviour_of(link, detector) for detector in built]
    runs = [
        Run(detector, link, behaviour.burst, min_errors=errors)
        for detector, behaviour in zip(built, behaviours, strict=True)
    ]
    all_counts = count_errors(runs, range(bits), seed_sequence)

    estimates = []
    for run, behaviour, counts in zip(runs, behaviours, all_counts, strict=True):
        if may_split and needs_splitting(counts, run.burst, errors):
            attempt = attempt_splitting(link, run.detector, run.burst, seed_sequence)
            found = after_splitting(counts, run.burst, attempt)
        else:
            found = estimate(counts, run.burst)
        estimates.append(found)
        for text in _warnings(link, run.detector, behaviour, found):
            warnings.warn(f"At M = {link.molecules:g}, {text}", ModelWarning, stacklevel=2)
    return estimates[0] if is_single else estimates


def _warnings(link: Link, detector: Detector, behaviour: Behaviour, found: Estimate) -> list[str]:
    """The warnings about one result: failed splitting, a narrow search, and a lag or lost lock."""
    name = detector.name or type(detector).__name__
    texts = [unresolved_warning(name, found.cause)] if found.cause else []
    if is_narrow(behaviour, found.ber):
        texts.append(narrow_search_warning(link, detector, name, behaviour))
    if behaviour.loses_lock or behaviour.lag:
        texts.append(behaviour_warning(link, name, behaviour, found.ber))
    return [text for text in texts if text]
