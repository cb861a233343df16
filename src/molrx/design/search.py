"""The first place on a design's scale at which a receiver, or the limit, reaches a target BER.

The scale runs from the hardest link to the easiest. The first place is therefore the least M, the
highest rate or the greatest distance, even if the target is missed again at a later one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from molrx.design.curve import UNREACHABLE, BerCurve, ProbedBer
from molrx.design.least_ber import Looks, least_ber
from molrx.design.probe import Probe, Problem, bhattacharyya_bound
from molrx.design.scan import STEP, Scan, even_scan, pulse_scan
from molrx.detectors import traits
from molrx.detectors.base import Cost, Detector, Threshold
from molrx.link import Link
from molrx.simulation.behaviour import Behaviour
from molrx.simulation.effort import effort_on
from molrx.support import SPLITTING
from molrx.theory.limit import sampled_limit

_ENDS = 3  # times as coarsely as the M itself, the ends of its interval are bracketed
_SMOOTH = 0.08  # the limit is interpolated between points that lie this close
_LIMIT_PRECISION = 0.05  # the relative standard error of the limit, where it matters
_NEARBY = 0.6  # on the scale of a rate or a distance, on which this is a factor of two
# A simulated design stands if the interval of an independent run starts below the first of these
# multiples of the target, and ends below the second.
_REFUTED, _SHOWN = 1.5, 3
_MISSED = ("error floor", "out of range")  # the statuses of a target that is missed everywhere


@dataclass(frozen=True)
class Requirement:
    """What one receiver needs. `log10_molecules` and all other places are on the design's scale.

    `status` is "reached"; "error floor"; "out of range", if the BER is still falling at the end of
    the scale; or "unresolved", if the search could not show where the target is first reached.
    `ci_low` and `ci_high` bound the place at 95% where it was simulated.
    """

    status: str
    method: str
    cost: Cost | None
    log10_molecules: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    threshold: Threshold | None = None
    least_ber: float | None = None  # the lowest on the scale, if the target was not reached
    wanted_bits: int = 0  # no `max_bits` from this up would have changed the result
    checked_ber: float | None = None  # of an independent run at the M that a simulation found
    examined_at: float | None = None  # the log10 M of `behaviour`
    behaviour: Behaviour | None = None
    missed_at: float | None = None  # a place shortly after the answer that misses the target again
    coarse_from: float | None = None  # as in `Scan`, if that place lies before the answer
    cause: str = ""  # why splitting found no BER, if that left the design unresolved


def molecules_needed(problem: Problem) -> Requirement:
    """Scan the scale, search the dips of the BER, and close in on the first crossing."""
    probe = Probe(problem)
    moving = problem.moving_links
    scan = pulse_scan(moving, problem.most) if moving else even_scan(problem.most)
    curve = BerCurve(probe.ber, problem.target, 1e-3 if probe.exact else 4e-3)
    grid = curve.with_dips(sorted({*scan.places, *_balanced(problem, probe.strongest.detector)}))

    can_resolve = probe.exact or probe.splits or problem.max_bits * problem.target >= 10
    need = (_reached(curve, grid) if can_resolve else None) or _unreached(curve, grid)
    if need.status in _MISSED:
        looks = Looks(probe.lower_bound, probe.measured, partial(probe.measured, roughly=False))
        need = replace(need, least_ber=probe.careful_least_ber(least_ber(curve, grid, looks).ber))
    if moving:
        need = _with_doubts(need, curve, scan)

    if not probe.exact:
        need = _with_splitting(_checked(need, probe), probe)
    elif need.log10_molecules is None:
        need = replace(need, method="exact theory")
    else:
        method = "upper bound by theory" if curve[need.log10_molecules].is_bound else "exact theory"
        need = replace(need, method=method, ci_low=None, ci_high=None)
    # A search costs more where errors are commoner, so its cost is the one at the M that it needs.
    detector, _, link = problem.setup(need.examined_at or problem.most)
    return replace(
        need, cost=effort_on(link, detector, problem.wander).cost, wanted_bits=probe.wanted_bits
    )


def _checked(need: Requirement, probe: Probe) -> Requirement:
    """A simulated result, with the receiver's behaviour and an independent run at the M found.

    The search favours an M at which it saw few errors by chance, so its BER there is biased low.
    """
    found = need.log10_molecules
    examined_at = next(x for x in (found, need.ci_low, probe.problem.most) if x is not None)
    is_own = not traits.is_built_in(probe.strongest.detector)
    if found is not None or need.ci_low is not None or is_own:
        need = replace(need, examined_at=examined_at, behaviour=probe.behaviour(examined_at))
    need = replace(need, method="simulation")
    if found is None:
        return need
    run = probe.independent_run(found)
    need, target = replace(need, checked_ber=run.ber), probe.problem.target
    if run.ci_low <= _REFUTED * target and run.ci_high <= _SHOWN * target:
        return need
    return replace(need, status="unresolved", log10_molecules=None, ci_high=None, threshold=None)


def _with_splitting(need: Requirement, probe: Probe) -> Requirement:
    """The result, which says whether it rests on splitting, and why that failed if it did."""
    tried = probe.split_at
    relevant = [tried[place] for place in sorted(tried)]
    if need.log10_molecules is not None:
        relevant = [tried[need.log10_molecules]] if need.log10_molecules in tried else []
    if any(each.estimator == SPLITTING for each in relevant):
        need = replace(need, method=SPLITTING)
    causes = [each.cause for each in relevant if each.cause]
    return replace(need, cause=causes[0]) if causes and need.status == "unresolved" else need


def least_molecules(
    link_at: Callable[[float], Link],
    target_ber: float,
    seed: int,
    most: float,
    moves_pulse: bool = False,
) -> Requirement:
    """The place before which `limit_ber` keeps every receiver from the target.

    The limit falls steadily as M rises, so long steps will do for that. Where the scale moves the
    pulse, the limit has dips like a receiver's BER, and is given only if the scan shows them all.
    """

    def lower_bound(place: float) -> float:
        return bhattacharyya_bound(link_at(place))

    def sampled(place: float, target: float | None) -> ProbedBer:
        found = sampled_limit(link_at(place), seed, _LIMIT_PRECISION, target)
        is_rough = target is not None and found.ci_high > (1 + 2 * _LIMIT_PRECISION) * found.ber
        return ProbedBer(found.ber, found.ci_low, found.ci_high, is_rough=is_rough)

    def measure(place: float) -> ProbedBer:
        # The margin keeps a point that was skipped out of the interpolation.
        later = place + _SMOOTH
        if later < most - 1 and min(lower_bound(place), lower_bound(later)) > target_ber:
            return UNREACHABLE
        return sampled(place, target_ber)

    curve = BerCurve(measure, target_ber, _SMOOTH)
    scan = pulse_scan(lambda x: [link_at(x)], most) if moves_pulse else even_scan(most, 2 * STEP)
    if scan.coarse_from is not None:
        return _bounded_only(curve, scan.places, scan.coarse_from)
    grid = curve.with_dips(scan.places) if moves_pulse else scan.places

    if curve.crossing("ci_high", grid) is None:
        need = replace(_unreached(curve, grid), method="lower bound")
        if need.status not in _MISSED:
            return need
        rough = partial(sampled, target=target_ber)
        careful = partial(sampled, target=None)
        least = least_ber(curve, grid, Looks(lower_bound, rough, careful))
        return replace(need, least_ber=least.ci_low)  # The bound must hold despite its scatter.
    needed, low, high = (curve.interpolated(f, grid) for f in ("ber", "ci_low", "ci_high"))
    assert needed is not None and low is not None
    if any(low < place < needed and curve[place].ci_low > target_ber for place in grid):
        # An earlier dip comes so near the target that a receiver may reach it there.
        return Requirement("unresolved", "lower bound", None, ci_low=low)
    need = Requirement("reached", "lower bound", None, needed, low, high)
    return _with_doubts(need, curve, scan) if moves_pulse else need


def _bounded_only(curve: BerCurve, places: list[float], coarse_from: float) -> Requirement:
    """The limit for a pulse that is too narrow to scan. It shows only a target that is met at the
    very start of the scale, since any later answer could lie behind a dip that was missed."""
    if curve[places[0]].ci_high <= curve.target:
        return Requirement("reached", "lower bound", None, places[0], places[0], places[0])
    return Requirement("unresolved", "lower bound", None, coarse_from=coarse_from)


def _with_doubts(need: Requirement, curve: BerCurve, scan: Scan) -> Requirement:
    """The result, with what its reader must know where the BER need not fall along the scale."""
    found = need.log10_molecules
    if not scan.is_fine_up_to(scan.places[-1] if found is None else found):
        need = replace(need, coarse_from=scan.coarse_from)
    if found is None:
        return need
    nearby = (place for place in scan.places if found < place <= found + _NEARBY)
    missed = (place for place in nearby if curve[place].ci_low > curve.target)
    return replace(need, missed_at=next(missed, None))


def _unreached(curve: BerCurve, grid: list[float]) -> Requirement:
    if (low := curve.crossing("ci_low", grid)) is not None:
        return Requirement("unresolved", "", None, ci_low=low)
    falling = curve[grid[-1]].ci_high < 0.9 * curve[max(grid[-1] - 1, 0)].ci_low
    return Requirement("out of range" if falling else "error floor", "", None)


def _reached(curve: BerCurve, grid: list[float]) -> Requirement | None:
    """The first crossing with its interval, if the whole interval of the BER crosses the target."""
    if curve.crossing("ber", grid) is None:
        return None
    curve.resolution *= _ENDS
    low, high = curve.crossing("ci_low", grid), curve.crossing("ci_high", grid)
    curve.resolution /= _ENDS
    if low is None or high is None or (needed := curve.crossing("ber", grid)) is None:
        return None
    low = max((x for x in curve if x < min(low, needed)), default=0.0)
    return Requirement("reached", "", None, needed, low, high, curve[needed].threshold)


def _balanced(problem: Problem, detector: Detector) -> list[float]:
    """The log10 M, if any, at which the mean symbol's statistic crosses a fixed threshold.

    The BER can dip there, however flat it is on both sides.
    """
    if (rule := traits.threshold_rule_of(detector)) is None or rule.threshold is None:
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
