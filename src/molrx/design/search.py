"""The fewest molecules with which a receiver reaches a target BER."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from molrx.design.curve import UNREACHABLE, BerCurve, ProbedBer
from molrx.design.probe import Probe, Problem, bhattacharyya_bound
from molrx.detectors.base import Cost, Detector, Threshold
from molrx.link import Link
from molrx.simulation.behaviour import Behaviour
from molrx.simulation.effort import effort_on
from molrx.theory.limit import sampled_limit

_STEP = 0.5  # of the scan in log10 M
_ENDS = 3  # times as coarsely as the M itself, the ends of its interval are bracketed
_SMOOTH = 0.08  # the limit is interpolated between points that lie this close
# A simulated design stands if the interval of an independent run starts below the first of these
# multiples of the target, and ends below the second.
_REFUTED, _SHOWN = 1.5, 3


@dataclass(frozen=True)
class Requirement:
    """What one receiver needs.

    `status` is "reached"; "error floor"; "out of range", if the BER is still falling at the
    largest M tried; or "unresolved", if simulation could not show where the target is reached.
    `ci_low` and `ci_high` bound log10 M at 95% where it was simulated.
    """

    status: str
    method: str
    cost: Cost | None
    log10_molecules: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    threshold: Threshold | None = None
    least_ber: float | None = None  # the lowest found, if the target was not
    wanted_bits: int = 0  # no `max_bits` from this up would have changed the result
    checked_ber: float | None = None  # of an independent run at the M that a simulation found
    examined_at: float | None = None  # the log10 M of `behaviour`
    behaviour: Behaviour | None = None


def molecules_needed(problem: Problem) -> Requirement:
    """Scan log10 M upwards, search the dips of the BER, and close in on the first crossing."""
    probe, most = Probe(problem), problem.most
    balanced = _balanced(problem, probe.strongest.detector)
    grid = sorted({*np.arange(0, most, _STEP).tolist(), most, *balanced})
    curve = BerCurve(probe.ber, problem.target, 1e-3 if probe.exact else 4e-3)
    grid = sorted({*grid, *curve.dips(grid)})
    need = _crossing(curve, grid, probe.exact or problem.max_bits * problem.target >= 10)
    if need.least_ber is not None and curve[best := min(grid, key=lambda x: curve[x].ber)].is_rough:
        need = replace(need, least_ber=probe.ber(best, roughly=False).ber)
    if not probe.exact:
        need = _checked(need, probe)
    elif need.log10_molecules is None:
        need = replace(need, method="exact theory")
    else:
        method = "upper bound by theory" if curve[need.log10_molecules].is_bound else "exact theory"
        need = replace(need, method=method, ci_low=None, ci_high=None)
    # A search costs more where errors are commoner, so its cost is the one at the M that it needs.
    detector, _, link = problem.setup(need.examined_at or most)
    return replace(
        need, cost=effort_on(link, detector, problem.wander).cost, wanted_bits=probe.wanted_bits
    )


def _checked(need: Requirement, probe: Probe) -> Requirement:
    """A simulated result, with the receiver's behaviour and an independent run at the M found.

    The search favours an M at which it saw few errors by chance, so its BER there is biased low.
    """
    found = need.log10_molecules
    examined_at = next(x for x in (found, need.ci_low, probe.problem.most) if x is not None)
    if found is not None or need.ci_low is not None or not probe.strongest.detector.is_built_in:
        need = replace(need, examined_at=examined_at, behaviour=probe.behaviour(examined_at))
    need = replace(need, method="simulation")
    if found is None:
        return need
    run = probe.independent_run(found)
    need, target = replace(need, checked_ber=run.ber), probe.problem.target
    if run.ci_low <= _REFUTED * target and run.ci_high <= _SHOWN * target:
        return need
    return replace(need, status="unresolved", log10_molecules=None, ci_high=None, threshold=None)


def least_molecules(
    link_at: Callable[[float], Link], target_ber: float, seed: int, most: float
) -> Requirement:
    """The log10 M below which `limit_ber` keeps every receiver from the target."""

    def measure(log10_molecules: float) -> ProbedBer:
        # The margin keeps a point that was skipped out of the interpolation.
        later = log10_molecules + _SMOOTH
        if later < most - 1 and bhattacharyya_bound(link_at(later)) > target_ber:
            return UNREACHABLE
        found = sampled_limit(link_at(log10_molecules), seed, 0.05, target_ber)
        return ProbedBer(found.ber, found.ci_low, found.ci_high)

    grid = [*np.arange(0, most, 2 * _STEP).tolist(), most]  # the limit has no dips to miss
    curve = BerCurve(measure, target_ber, _SMOOTH)
    if curve.crossing("ci_high", grid) is None:
        return replace(_unreached(curve, grid), method="lower bound")
    needed, low, high = (curve.interpolated(f, grid) for f in ("ber", "ci_low", "ci_high"))
    return Requirement("reached", "lower bound", None, needed, low, high)


def _unreached(curve: BerCurve, grid: list[float]) -> Requirement:
    if (low := curve.crossing("ci_low", grid)) is not None:
        return Requirement("unresolved", "", None, ci_low=low)
    falling = curve[grid[-1]].ci_high < 0.9 * curve[max(grid[-1] - 1, 0)].ci_low
    status = "out of range" if falling else "error floor"
    return Requirement(status, "", None, least_ber=min(curve[x].ber for x in grid))


def _crossing(curve: BerCurve, grid: list[float], can_resolve: bool) -> Requirement:
    if not can_resolve or curve.crossing("ber", grid) is None:
        return _unreached(curve, grid)
    curve.resolution *= _ENDS
    low, high = curve.crossing("ci_low", grid), curve.crossing("ci_high", grid)
    curve.resolution /= _ENDS
    if low is None or high is None or (needed := curve.crossing("ber", grid)) is None:
        return _unreached(curve, grid)
    low = max((x for x in curve if x < min(low, needed)), default=0.0)
    return Requirement("reached", "", None, needed, low, high, curve[needed].threshold)


def _balanced(problem: Problem, detector: Detector) -> list[float]:
    """The log10 M, if any, at which the mean symbol's statistic crosses a fixed threshold.

    The BER can dip there, however flat it is on both sides.
    """
    if (rule := detector.threshold_rule) is None or rule.threshold is None:
        return []

    def decision(log10_molecules: float) -> int:
        detector, _, actual = problem.setup(log10_molecules)
        return int(detector.decide(actual.mean_counts)[0])

    low, high, start = 0.0, problem.most, decision(0)
    if decision(high) == start:
        return []
    while high - low > 1e-3:
        middle = (low + high) / 2
        low, high = (middle, high) if decision(middle) == start else (low, middle)
    return [high]
