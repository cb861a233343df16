"""The fewest molecules with which a receiver reaches a target BER."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from molrx.detectors.base import Cost, Detector
from molrx.detectors.linear import LinearThreshold
from molrx.errors import InputError
from molrx.link import Link
from molrx.receivers import tuned
from molrx.simulation.run import simulate
from molrx.theory.ber import theory_ber

MOST_LOG10_MOLECULES = 14.0
_STEP = 0.5  # of the scan in log10 M; a dip below the target that is narrower can be missed
_ERRORS = 1000  # that a simulation at the target BER aims for

# From log10 M to a fresh detector, the link that it was designed for, and the link that it meets.
Setup = Callable[[float], tuple[Detector, Link, Link]]


@dataclass(frozen=True)
class Requirement:
    """What one receiver needs.

    `status` is "reached"; "error floor"; "out of range", if the BER is still falling at the
    largest M tried; or "unresolved", if the simulation was too short to tell.
    `ci_low` and `ci_high` bound log10 M at 95% where it was simulated.
    """

    status: str
    method: str
    cost: Cost | None
    log10_molecules: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    threshold: float | None = None
    least_ber: float | None = None  # the lowest met, if the target was not


def molecules_needed(
    setup: Setup,
    target_ber: float,
    max_bits: int = 10**7,
    seed: int = 0,
    most: float = MOST_LOG10_MOLECULES,
) -> Requirement:
    """Scan log10 M upwards to `most`, then bisect the first step that crosses the target."""
    if not 1e-200 <= target_ber < 0.5:
        raise InputError(f"the target BER is {target_ber:g}. Give 1e-200 <= target < 0.5.")
    first = setup(most)[0]
    exact = isinstance(first, LinearThreshold)
    bits = min(max_bits, math.ceil(_ERRORS / target_ber))
    method = "exact theory" if exact else "simulation"
    bounded = set()

    @functools.cache
    def measure(log10_molecules: float) -> tuple[float, float, float]:
        """The BER and its interval. One seed serves every M, which keeps the curve smooth."""
        detector, designed, met = setup(log10_molecules)
        if not exact:
            [found] = simulate(met, [tuned(detector, designed)], bits, _ERRORS, seed)
            return found.ber, found.ci_low, found.ci_high
        theory = theory_ber(met, detector if met is designed else tuned(detector, designed))
        if theory.is_bound:
            bounded.add(log10_molecules)
        return theory.ber, theory.ber, theory.ber

    def crossing(which: int) -> float | None:
        # Exact BERs are slowest at a handful of molecules, so that end is visited only if needed.
        start, resolution = (4.0, 1e-3) if exact else (0.0, 4e-3)
        return _first_true(lambda x: measure(x)[which] <= target_ber, start, most, resolution)

    low = crossing(1)
    if low is None:
        scanned = [measure(x * _STEP)[0] for x in range(8, int(most / _STEP) + 1)]
        falling = len(scanned) < 3 or measure(most)[2] < 0.9 * measure(most - 1)[1]
        status = "out of range" if falling else "error floor"
        return Requirement(status, method, first.cost, least_ber=min(scanned, default=None))
    high = crossing(2) if exact or bits * target_ber >= 10 else None
    needed = None if high is None else crossing(0)
    if needed is None:
        return Requirement("unresolved", method, first.cost, ci_low=low)
    threshold = getattr(tuned(*setup(needed)[:2]), "threshold", None)
    if exact:
        method = "upper bound by theory" if needed in bounded else method
        return Requirement("reached", method, first.cost, needed, threshold=threshold)
    return Requirement("reached", method, first.cost, needed, max(low - 4e-3, 0), high, threshold)


def _first_true(
    reached: Callable[[float], bool], start: float, most: float, resolution: float
) -> float | None:
    high = min(start, most)
    while high > 0 and reached(high):
        high -= _STEP
    while not reached(high):
        if high >= most:
            return None
        high += _STEP
    low = max(high - _STEP, 0.0)
    while high - low > resolution:
        middle = (low + high) / 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high
