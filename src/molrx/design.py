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
from molrx.simulation.behaviour import Behaviour, behaviour_of
from molrx.simulation.counts import ERRORS_PER_BURST, Counts, Estimate, estimate
from molrx.simulation.frames import cost_on, in_frames
from molrx.simulation.wander import Wander
from molrx.theory.exact import exact_ber, has_exact_ber

MOST_LOG10_MOLECULES = limits.DESIGN_LOG10_MOLECULES
_STEP = 0.5  # of the scan in log10 M
_SMOOTH = 0.08  # the limit is interpolated between points that lie this close
_PROBE = 20_000  # symbols
# A simulated design stands if the interval of an independent run starts below the first of these
# multiples of the target, and ends below the second.
_REFUTED, _SHOWN = 1.5, 3

# From log10 M to a fresh detector, the link that it was designed for, and the link that it meets.
Setup = Callable[[float], tuple[Detector, Link, Link]]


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
    threshold: float | None = None
    least_ber: float | None = None  # the lowest found, if the target was not
    wanted_bits: int = 0  # no `max_bits` from this up would have changed the result
    checked_ber: float | None = None  # of an independent run at the M that a simulation found
    examined_at: float | None = None  # the log10 M of `behaviour`
    behaviour: Behaviour | None = None


class _Gauge:
    """Finds one receiver's BER at any M, just well enough to compare it with a target."""

    def __init__(
        self,
        setup: Setup,
        target: float,
        max_bits: int,
        seed: int,
        most: float,
        matd_threshold: str,
        wander: Wander | None,
    ) -> None:
        self.setup, self.target, self.max_bits, self.seed = setup, target, max_bits, seed
        self.most, self.matd_threshold, self.wander = most, matd_threshold, wander
        self.strongest, _, self.strongest_link = setup(most)
        self.exact = wander is None and has_exact_ber(self.strongest_link, self.strongest)
        self.wanted_bits = 0
        self._behaviours: dict[float, Behaviour] = {}

    def rate(self, log10_molecules: float, roughly: bool = True) -> Rate:
        """One seed serves every M, which keeps a simulated curve smooth."""
        detector, nominal, actual = self.setup(log10_molecules)
        skippable = log10_molecules < self.most - 1 and not self.wander
        if skippable and least_possible_ber(actual) > self.target:
            return Rate(math.inf, math.inf, math.inf)
        # A threshold that is the best for the link that is met can wait: it may not be needed.
        if actual is not nominal or self.matd_threshold != "best":
            tuned(detector, nominal, self.matd_threshold)
        rough = roughly and not self.wander and hopeless(actual, detector, self.target, self.seed)
        if rough:
            return rough
        if self.exact:
            found = exact_ber(actual, detector)
            return Rate(found.ber, found.ber, found.ber, found.threshold, found.is_bound)
        tuned(detector, nominal, self.matd_threshold)
        result = self._errors_abound(detector, actual) or self._simulated(
            log10_molecules, detector, actual, self.seed
        )
        threshold = getattr(detector, "threshold", None)
        return Rate(result.ber, result.ci_low, result.ci_high, threshold)

    def independent_run(self, log10_molecules: float) -> Estimate:
        detector, nominal, actual = self.setup(log10_molecules)
        tuned(detector, nominal, self.matd_threshold)
        return self._simulated(log10_molecules, detector, actual, self.seed + 1)

    def behaviour(self, log10_molecules: float) -> Behaviour:
        if log10_molecules not in self._behaviours:
            detector, nominal, actual = self.setup(log10_molecules)
            self._measure(log10_molecules, tuned(detector, nominal, self.matd_threshold), actual)
        return self._behaviours[log10_molecules]

    def _measure(self, log10_molecules: float, detector: Detector, link: Link) -> Behaviour:
        """At each M afresh: a receiver can begin to lose lock within a small step."""
        if log10_molecules not in self._behaviours:
            self._behaviours[log10_molecules] = behaviour_of(link, detector, self.wander)
        return self._behaviours[log10_molecules]

    def _errors_abound(self, detector: Detector, link: Link) -> Estimate | None:
        """The BER of a short run, if most of its batches err. Such a run shows the bursts too."""
        if in_frames(detector, self.wander):
            return None
        counts = self._count(detector, link, 1.0, min(self.max_bits, _PROBE), self.seed)
        if (
            2 * counts.batches_hit > counts.batches
            and counts.errors > 3 * self.target * counts.bits
            and counts.clear_of(self.target, 1)
        ):
            return estimate(counts, True, 1.0)
        return None

    def _simulated(
        self, log10_molecules: float, detector: Detector, link: Link, seed: int
    ) -> Estimate:
        burst = self._measure(log10_molecules, detector, link).burst
        return estimate(self._count(detector, link, burst, self.max_bits, seed), True, burst)

    def _count(self, detector: Detector, link: Link, burst: float, most: int, seed: int) -> Counts:
        wanted = math.ceil(ERRORS * max(burst / ERRORS_PER_BURST, 1) / self.target)
        self.wanted_bits = max(self.wanted_bits, wanted)
        bits = min(most, wanted)
        return count_against(link, detector, self.wander, burst, bits, self.target, seed)


def molecules_needed(
    setup: Setup,
    target_ber: float,
    max_bits: int = 10**7,
    seed: int = 0,
    most: float = MOST_LOG10_MOLECULES,
    matd_threshold: str = "best",
    wander: Wander | None = None,
) -> Requirement:
    """Scan log10 M from 0 to `most`, search its dips, and close in on the first crossing."""
    target = checks.real("the target BER", target_ber, 1e-200, 0.499999)
    gauge = _Gauge(setup, target, max_bits, seed, most, matd_threshold, wander)
    balanced = _balanced(setup, gauge.strongest, most)
    grid = sorted({*np.arange(0, most, _STEP).tolist(), most, *balanced})
    curve = Curve(gauge.rate, target, 1e-3 if gauge.exact else 4e-3)
    grid = sorted({*grid, *curve.dips(grid)})
    need = _search(curve, grid, gauge.exact or max_bits * target >= 10)
    if need.least_ber is not None and curve[best := min(grid, key=lambda x: curve[x].ber)].is_rough:
        need = replace(need, least_ber=gauge.rate(best, roughly=False).ber)
    if not gauge.exact:
        need = _checked(need, gauge)
    elif need.log10_molecules is None:
        need = replace(need, method="exact theory")
    else:
        method = "upper bound by theory" if curve[need.log10_molecules].is_bound else "exact theory"
        need = replace(need, method=method, ci_low=None, ci_high=None)
    cost = cost_on(gauge.strongest_link, gauge.strongest)
    return replace(need, cost=cost, wanted_bits=gauge.wanted_bits)


def _checked(need: Requirement, gauge: _Gauge) -> Requirement:
    """A simulated result, with the receiver's behaviour and an independent run at the M found.

    The search picks an M at which its own noise was kind, so it cannot vouch for that M.
    """
    found = need.log10_molecules
    examined_at = next(x for x in (found, need.ci_low, gauge.most) if x is not None)
    if found is not None or need.ci_low is not None or not gauge.strongest.is_built_in:
        need = replace(need, examined_at=examined_at, behaviour=gauge.behaviour(examined_at))
    need = replace(need, method="simulation")
    if found is None:
        return need
    run = gauge.independent_run(found)
    need = replace(need, checked_ber=run.ber)
    if run.ci_low <= _REFUTED * gauge.target and run.ci_high <= _SHOWN * gauge.target:
        return need
    return replace(need, status="unresolved", log10_molecules=None, ci_high=None, threshold=None)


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
