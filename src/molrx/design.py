"""The fewest molecules with which a receiver reaches a target BER."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from molrx import checks, limits
from molrx.crossing import Curve
from molrx.detectors.base import Cost, Detector, ThresholdDetector
from molrx.gauging import ERRORS, Rate, count_against, hopeless
from molrx.link import Link
from molrx.receivers import tuned
from molrx.simulation.bursts import burst_size
from molrx.simulation.counts import ERRORS_PER_BURST, Counts, estimate
from molrx.simulation.frames import cost_on, in_frames
from molrx.simulation.wander import Wander
from molrx.theory.exact import exact_ber, has_exact_ber

MOST_LOG10_MOLECULES = limits.DESIGN_LOG10_MOLECULES
_STEP = 0.5  # of the scan in log10 M
_SMOOTH = 0.08  # the limit is interpolated between points that lie this close
_PROBE = 20_000  # symbols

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
    least_ber: float | None = None  # the lowest found, if the target was not
    wanted_bits: int = 0  # no `max_bits` from this up would have changed the result


def molecules_needed(
    setup: Setup,
    target_ber: float,
    max_bits: int = 10**7,
    seed: int = 0,
    most: float = MOST_LOG10_MOLECULES,
    matd_threshold: str = "best",
    wander: Wander | None = None,
) -> Requirement:
    """Scan log10 M from 0 to `most`, search its dips, and close in on the first crossing.

    One seed serves every M, which keeps a simulated curve smooth.
    """
    target = checks.real("the target BER", target_ber, 1e-200, 0.499999)
    first, _, link = setup(most)
    exact = wander is None and has_exact_ber(link, first)
    method, resolution = ("exact theory", 1e-3) if exact else ("simulation", 4e-3)

    wanted, bursts = [0], dict[int, float]()

    def simulated(detector: Detector, link: Link, burst: float, most_bits: int) -> Counts:
        wanted.append(math.ceil(ERRORS * max(burst / ERRORS_PER_BURST, 1) / target))
        return count_against(
            link, detector, wander, burst, min(most_bits, wanted[-1]), target, seed
        )

    def measure(log10_molecules: float, roughly: bool = True) -> Rate:
        detector, nominal, actual = setup(log10_molecules)
        if log10_molecules < most - 1 and not wander and least_possible_ber(actual) > target:
            return Rate(math.inf, math.inf, math.inf)
        # A threshold that is the best for the link that is met can wait: it may not be needed.
        if actual is not nominal or matd_threshold != "best":
            tuned(detector, nominal, matd_threshold)
        if roughly and not wander and (rate := hopeless(actual, detector, target, seed)):
            return rate
        if exact:
            found = exact_ber(actual, detector)
            return Rate(found.ber, found.ber, found.ber, found.threshold, found.is_bound)
        tuned(detector, nominal, matd_threshold)
        # Where errors abound, a short run shows their bursts too. Elsewhere the burst size is
        # measured, once for each quarter of a decade.
        framed, burst, near = in_frames(detector, wander), 1.0, round(4 * log10_molecules)
        counts = Counts() if framed else simulated(detector, actual, burst, min(max_bits, _PROBE))
        if not (
            2 * counts.batches_hit > counts.batches
            and counts.errors > 3 * target * counts.bits
            and counts.clear_of(target, 1)
        ):
            burst = bursts[near] = bursts.get(near) or burst_size(actual, detector, wander)
            counts = simulated(detector, actual, burst, max_bits)
        found_rate = estimate(counts, True, burst)
        threshold = getattr(detector, "threshold", None)
        return Rate(found_rate.ber, found_rate.ci_low, found_rate.ci_high, threshold)

    grid = sorted({*np.arange(0, most, _STEP).tolist(), most, *_balanced(setup, first, most)})
    curve = Curve(measure, target, resolution)
    grid = sorted({*grid, *curve.dips(grid)})
    need = _search(curve, grid, exact or max_bits * target >= 10)
    if exact and need.log10_molecules is not None:
        need = replace(need, ci_low=None, ci_high=None)
        method = "upper bound by theory" if curve[need.log10_molecules or 0].is_bound else method
    if need.least_ber is not None and curve[best := min(grid, key=lambda x: curve[x].ber)].is_rough:
        need = replace(need, least_ber=measure(best, roughly=False).ber)
    return replace(need, method=method, cost=cost_on(link, first), wanted_bits=max(wanted))


def least_molecules(
    link_at: Callable[[float], Link], target_ber: float, seed: int, most: float
) -> Requirement:
    """The log10 M below which `limit_ber` keeps every receiver from the target."""
    from molrx.theory.limit import sampled_limit

    def measure(log10_molecules: float) -> Rate:
        # The margin keeps a point that was skipped out of the interpolation.
        later = log10_molecules + _SMOOTH
        if later < most - 1 and least_possible_ber(link_at(later)) > target_ber:
            return Rate(math.inf, math.inf, math.inf)
        found = sampled_limit(link_at(log10_molecules), seed, 0.05, target_ber)
        return Rate(found.ber, found.ci_low, found.ci_high)

    grid = [*np.arange(0, most, 2 * _STEP).tolist(), most]  # the limit has no dips to miss
    curve = Curve(measure, target_ber, _SMOOTH)
    if curve.crossing("ci_high", grid) is None:
        return replace(_unreached(curve, grid), method="lower bound")
    needed, low, high = (curve.interpolated(f, grid) for f in ("ber", "ci_low", "ci_high"))
    return Requirement("reached", "lower bound", None, needed, low, high)


def _unreached(curve: Curve, grid: list[float]) -> Requirement:
    if (low := curve.crossing("ci_low", grid)) is not None:
        return Requirement("unresolved", "", None, ci_low=low)
    falling = curve[grid[-1]].ci_high < 0.9 * curve[max(grid[-1] - 1, 0)].ci_low
    status = "out of range" if falling else "error floor"
    return Requirement(status, "", None, least_ber=min(curve[x].ber for x in grid))


def _search(curve: Curve, grid: list[float], can_resolve: bool) -> Requirement:
    low = curve.crossing("ci_low", grid)
    high = curve.crossing("ci_high", grid) if can_resolve else None
    if low is None or high is None or (needed := curve.crossing("ber", grid)) is None:
        return _unreached(curve, grid)
    low = max(min(low, needed) - curve.resolution, 0)
    return Requirement("reached", "", None, needed, low, high, curve[needed].threshold)


def least_possible_ber(link: Link) -> float:
    """Bhattacharyya's lower bound for one bit with no ISI, which no receiver beats.

    It holds for Poisson arrivals, and is 0 for Gaussian ones.
    """
    if link.arrivals != "poisson":
        return 0.0
    distance = np.sum((np.sqrt(link.noise + link.molecules * link.taps) - link.noise**0.5) ** 2)
    overlap = math.exp(-distance)
    return overlap / (2 + 2 * math.sqrt(1 - overlap))


def _balanced(setup: Setup, detector: Detector, most: float) -> list[float]:
    """Where a threshold that is fixed meets the mean symbol. The BER can dip there, however
    flat it is on both sides."""
    if not isinstance(detector, ThresholdDetector) or detector.threshold is None:
        return []

    def decision(log10_molecules: float) -> int:
        detector, _, actual = setup(log10_molecules)
        return int(detector.decide(actual.mean_counts)[0])

    low, high, start = 0.0, most, decision(0)
    if decision(most) == start:
        return []
    while high - low > 1e-3:
        middle = (low + high) / 2
        low, high = (middle, high) if decision(middle) == start else (low, middle)
    return [high]
