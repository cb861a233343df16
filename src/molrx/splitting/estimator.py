"""A BER and its interval from independent passes, which are added until it is precise enough."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from molrx._util.seeds import child_seed
from molrx.detectors.base import Detector
from molrx.detectors.readings import altered_counts
from molrx.link import Link
from molrx.splitting.failure import Unresolved
from molrx.splitting.passes import Pass, run_pass
from molrx.splitting.patterns import check_patterns
from molrx.splitting.plan import Plan, make_plan
from molrx.splitting.starts import is_memoryless

LOWEST_BER = 1e-15
# A pilot is rough, so it must fall this much lower before it bounds a BER.
PILOT_MARGIN = 100

# The half-width of the interval, as a share of the BER, at which no more passes are added.
PRECISION = 0.3
PASS_COUNTS = (12, 16, 20, 26, 32, 40, 48, 64, 80, 96)  # after which that is checked
PASSES_FAR_FROM_TARGET = 4
# The passes of a memoryless detector are cheap, so it gets up to this many to be more precise.
CHEAP_PASSES = 48
MEMORYLESS_PRECISION = 0.18
# The passes disagree if their scatter alone leaves a wider interval than this at the end.
MAX_SCATTER = 0.6

# With no such burst among those followed, this many long bursts are still likely enough (95%).
UNSEEN_BURSTS = 3

_BRANCH = 2**33  # of the seed's tree, from which no count of errors draws


class Split(NamedTuple):
    """A BER by splitting, with its 95% interval. A bound has a `ber` of 0."""

    ber: float
    ci_low: float
    ci_high: float
    ser: float


def split_ber(
    link: Link,
    detector: Detector,
    burst: float,
    seed: np.random.SeedSequence,
    floor: float = LOWEST_BER,
    target: float | None = None,
) -> Split:
    """Estimate the BER by splitting, or raise `Unresolved`.

    Args:
        link: The link that the detector meets.
        detector: With its threshold, if it has one.
        burst: Its `burst_size` on that link.
        seed: Of all the draws.
        floor: A BER that lies far below this is only bounded by it.
        target: A BER. The estimate is left rough once it is clear on which side of that it lies.
    """
    with altered_counts():
        rng = _generator(seed, 0)
        plan = make_plan(link, detector, floor / burst / PILOT_MARGIN, rng)
        found = (
            _by_passes(plan, burst, seed, target) if plan.ladders else Split(0.0, 0.0, floor, 0.0)
        )
        check_patterns(link, detector, found.ci_high, rng)
    return found


def _by_passes(
    plan: Plan, burst: float, seed: np.random.SeedSequence, target: float | None
) -> Split:
    passes: list[Pass] = []
    for count in (PASSES_FAR_FROM_TARGET, *PASS_COUNTS):
        while len(passes) < count:
            passes.append(run_pass(plan, burst, _generator(seed, 1 + len(passes))))
        if _has_collapsed(passes, plan):
            raise Unresolved("the particles collapse to a few ancestors")
        found = combined(passes, burst, plan.left_out)
        if target and not found.ci_low / 2 < target < 2 * found.ci_high:
            return found

        is_cheap = count < CHEAP_PASSES and is_memoryless(plan.detector)
        precision = MEMORYLESS_PRECISION if is_cheap else PRECISION
        half_width = (found.ci_high - found.ci_low) / 2 / found.ber
        # Where the allowances make up most of the interval, more passes would gain little.
        is_precise = half_width <= precision or scatter(passes) <= precision / 2
        if is_precise and count in PASS_COUNTS:
            return found
    if scatter(passes) > MAX_SCATTER:
        raise Unresolved("the passes disagree")
    return found


def _generator(seed: np.random.SeedSequence, number: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(child_seed(seed, _BRANCH, number)))


def _has_collapsed(passes: list[Pass], plan: Plan) -> bool:
    """Whether all windows died on over a quarter of the descents, and not just by bad luck."""
    lost = sum(each.ladders_lost for each in passes)
    is_often = lost > max(len(passes) * len(plan.ladders) / 4, 3)
    return is_often or not any(each.ber for each in passes)


def scatter(passes: list[Pass]) -> float:
    """The half-width of a 95% interval for the log of the passes' mean.

    A pass is a product of many shares, so it is roughly log-normal, and a few passes usually
    understate its variance. The variance that their logs imply is taken if that is larger.
    """
    values = np.array([each.ber for each in passes])
    relative_variance = values.var(ddof=1) / values.mean() ** 2
    logs = np.log(np.maximum(values, values.mean() / 10))
    relative_variance = max(relative_variance, math.expm1(logs.var(ddof=1)))
    return float(stdtrit(len(passes) - 1, 0.975) * math.sqrt(relative_variance / len(passes)))


def combined(passes: list[Pass], burst: float, left_out: float) -> Split:
    """The passes' mean. Its interval holds their scatter, and what the method may have missed.

    `left_out` is the rate of first errors in the directions that have no ladder.
    """
    mean = Pass(*np.mean(passes, axis=0).tolist())
    factor = math.exp(scatter(passes))
    unseen_bursts = UNSEEN_BURSTS * (burst - 1) * mean.one_burst / len(passes)
    other_directions = PILOT_MARGIN * left_out * mean.ber / mean.first_errors
    missed = mean.unconfirmed + unseen_bursts + other_directions
    return Split(mean.ber, mean.ber / factor, min(mean.ber * factor + missed, 1.0), mean.ser)
