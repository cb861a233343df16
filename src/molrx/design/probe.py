"""Finding a receiver's BER at one M, just well enough to compare it with a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from molrx import limits
from molrx.design.curve import UNREACHABLE, ProbedBer
from molrx.detectors import traits
from molrx.detectors.base import Detector, ThresholdRule
from molrx.detectors.decisions import decodes_jointly
from molrx.link import Link, kind_of
from molrx.receivers.build import with_best_threshold
from molrx.simulation.behaviour import Behaviour, behaviour_of
from molrx.simulation.counts import ERRORS_PER_BURST, Counts, Estimate, estimate
from molrx.simulation.engine import Run, count_errors
from molrx.simulation.frames import in_frames
from molrx.simulation.rare import after_splitting, attempt_splitting, check_splits, needs_splitting
from molrx.simulation.scoring import Scorer
from molrx.sources.base import Rows
from molrx.sources.replay import Recording
from molrx.sources.wander import Wander
from molrx.support import COUNTING, PAPER_MODELS, SPLITTING
from molrx.theory.enumeration import REACH
from molrx.theory.exact import exact_ber, has_exact_ber
from molrx.theory.training import between_levels
from molrx.transmitter.kinds import LEVELS, ON_OFF_KEYING, PRIORS

_ERRORS = 1000  # that a simulation at the target BER aims for
_SEARCH_RUN, _ROUGH_RUN, _SHORT_RUN = 1024, 8192, 20_000  # symbols
# With splitting, a count that could not come near the target is cut to this many bits.
_BITS_BEFORE_SPLITTING = 10**6


class Setup(NamedTuple):
    """A receiver at one point of the search."""

    detector: Detector  # new, and with no threshold but one from the config
    nominal: Link  # that it is built for
    actual: Link  # that it meets; the same object if there is no mismatch


@dataclass(frozen=True)
class Problem:
    """What a design is asked. It searches from 0 to `most` on a scale on which the link improves.

    That scale is log10 M, unless the design solves for a rate or a distance.
    """

    setup: Callable[[float], Setup]  # by log10 M
    target: float
    max_bits: int = 10**7  # of one simulation
    seed: int = 0
    most: float = limits.DESIGN_LOG10_MOLECULES  # the largest log10 M that is tried
    matd_threshold: str = "best"
    wander: Wander | None = None
    moving_links: Callable[[float], list[Link]] | None = None  # by place, if their taps change
    estimator: str = COUNTING


class Probe:
    """The state of one search. One recorded stream serves every M, which keeps a curve smooth."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.strongest = problem, problem.setup(problem.most)
        detector, _, link = self.strongest
        rule = traits.threshold_rule_of(detector)
        self.exact = not problem.wander and has_exact_ber(link, rule)
        if self.exact and rule and len(rule.operator) > 1:  # that depends on L, which may change
            self.exact = has_exact_ber(problem.setup(0).actual, rule)
        self.wanted_bits = 0  # the most that any simulation would have used
        self._behaviours: dict[float, Behaviour] = {}
        self.splits = problem.estimator == SPLITTING and not self.exact
        self.split_at: dict[float, Estimate] = {}  # by place, wherever splitting was tried
        if self.splits:
            check_splits(link, self._built(problem.most)[0])

    @cached_property
    def _recording(self) -> Recording:
        return Recording(self.strongest.actual, np.random.SeedSequence(self.problem.seed))

    def ber(self, log10_molecules: float) -> ProbedBer:
        """The BER by the cheapest that will do: a bound, a short run, theory or simulation."""
        problem = self.problem
        setup = problem.setup(log10_molecules)
        skippable = log10_molecules < problem.most - 1 and not problem.wander
        if skippable and bhattacharyya_bound(setup.actual) > problem.target:
            return UNREACHABLE
        return self._measured(log10_molecules, setup, roughly=True)

    def lower_bound(self, log10_molecules: float) -> float:
        return bhattacharyya_bound(self.problem.setup(log10_molecules).actual)

    def measured(self, log10_molecules: float, roughly: bool = True) -> ProbedBer:
        """`ber`, even where a bound rules the target out."""
        return self._measured(log10_molecules, self.problem.setup(log10_molecules), roughly)

    def _measured(self, log10_molecules: float, setup: Setup, roughly: bool) -> ProbedBer:
        problem = self.problem
        detector, nominal, actual = setup
        # A threshold that is the best for the link that is met can wait: it may not be needed.
        if actual is not nominal or problem.matd_threshold != "best":
            with_best_threshold(detector, nominal, problem.matd_threshold)
        if (rule := traits.threshold_rule_of(detector)) and not problem.wander:
            if roughly and (rough := self._far_above_target(actual, rule, detector.reads)):
                return rough
            if self.exact:
                found = exact_ber(actual, rule)
                return ProbedBer(found.ber, found.ber, found.ber, found.threshold, found.is_bound)
        with_best_threshold(detector, nominal, problem.matd_threshold)
        if roughly and (rough := self._search_is_lost(detector, actual)):
            return rough
        result = self._where_errors_abound(detector, actual)
        result = result or self._simulated(log10_molecules, detector, actual)
        threshold = getattr(detector, "threshold", None)
        return ProbedBer(result.ber, result.ci_low, result.ci_high, threshold)

    def independent_run(self, log10_molecules: float) -> Estimate:
        """A simulation that shares no draws with the search."""
        return self._simulated(log10_molecules, *self._built(log10_molecules), fresh=True)

    def careful_least_ber(self, least: float) -> float:
        """The least BER of the search. If it was split, it is measured again: it is rough, and the
        lowest of many rough values is too low."""
        places = [place for place, found in self.split_at.items() if found.ber == least]
        if not places:
            return least
        detector, link = self._built(places[0])
        seed = np.random.SeedSequence(self.problem.seed + 1)
        split = attempt_splitting(link, detector, self.behaviour(places[0]).burst, seed).split
        return split.ber if split else least

    def behaviour(
        self, log10_molecules: float, built: tuple[Detector, Link] | None = None
    ) -> Behaviour:
        """The receiver's bursts and lag, measured once at each M: a small step can cost its lock.

        `built` spares building the detector again, if the caller has it.
        """
        if log10_molecules not in self._behaviours:
            detector, link = built or self._built(log10_molecules)
            self._behaviours[log10_molecules] = behaviour_of(link, detector, self.problem.wander)
        return self._behaviours[log10_molecules]

    def _built(self, log10_molecules: float) -> tuple[Detector, Link]:
        """The detector with its threshold, and the link that it meets."""
        detector, nominal, actual = self.problem.setup(log10_molecules)
        return with_best_threshold(detector, nominal, self.problem.matd_threshold), actual

    def _far_above_target(self, link: Link, rule: ThresholdRule, rows: Rows) -> ProbedBer | None:
        """A rough BER, if a few thousand symbols put it far above the target at any threshold.

        That spares exact theory the links on which it is slowest, and MaTD its importance sampling.
        """
        alphabet = link.alphabet
        if not alphabet.encoder.is_independent or (
            len(link.taps) <= REACH and PAPER_MODELS.covers(kind_of(link), link.law)
        ):
            return None
        sent, samples = self._recording.replay(link).take(_ROUGH_RUN, rows)
        statistic = (rule.operator @ samples).max(axis=0)
        if rule.threshold is None:
            errors = sum(count for _, count in between_levels(sent, statistic, alphabet.levels))
        else:
            errors = int(np.sum(np.searchsorted(np.ravel(rule.threshold), statistic) != sent))
        ber = errors / _ROUGH_RUN / alphabet.width  # each wrong symbol has at least one wrong bit
        margin = 4 * math.sqrt(ber / _ROUGH_RUN)
        far = ber > 1.2 * self.problem.target + 0.01 + 3 * margin
        return ProbedBer(ber, ber - margin, ber + margin, is_rough=True) if far else None

    def _search_is_lost(self, detector: Detector, link: Link) -> ProbedBer | None:
        """A rough BER, if a search fails outright. It is then at its cap, and slowest."""
        if not traits.paths_of(detector) or in_frames(detector, self.problem.wander):
            return None
        source = self._recording.replay(link)
        scorer = Scorer(detector, link.alphabet, source.before)
        length = link.alphabet.whole_words(_SEARCH_RUN) + 2 * detector.looks_ahead + 64
        if not decodes_jointly(detector, link.alphabet):
            length += 2 * link.alphabet.encoder.decoder_delay
        ber = float(scorer.feed(source.take(length)).wrong.mean())
        lost = ber > 0.1 + 2 * self.problem.target
        return ProbedBer(ber, ber / 2, 2 * ber, is_rough=True) if lost else None

    def _where_errors_abound(self, detector: Detector, link: Link) -> Estimate | None:
        """The BER of a short run, if most of its batches err. Such a run shows the bursts too."""
        if in_frames(detector, self.problem.wander):
            return None
        counts = self._count(detector, link, 1.0, min(self.problem.max_bits, _SHORT_RUN))
        above = counts.errors > 3 * self.problem.target * counts.bits
        abound = above and 2 * counts.batches_hit > counts.batches
        return estimate(counts, 1.0) if abound and counts.clear_of(self.problem.target, 1) else None

    def _simulated(
        self, log10_molecules: float, detector: Detector, link: Link, fresh: bool = False
    ) -> Estimate:
        problem = self.problem
        burst = self.behaviour(log10_molecules, (detector, link)).burst
        most = problem.max_bits
        if self.splits and most * problem.target < 1:
            most = min(most, _BITS_BEFORE_SPLITTING)
        counts = self._count(detector, link, burst, most, fresh)
        is_clear = counts.clear_of(problem.target, burst)
        if not self.splits or is_clear or not needs_splitting(counts, burst, _ERRORS):
            return estimate(counts, burst)
        seed = np.random.SeedSequence(problem.seed + fresh)
        attempt = attempt_splitting(
            link, detector, burst, seed, problem.target / 10, problem.target
        )
        self.split_at[log10_molecules] = after_splitting(counts, burst, attempt)
        return self.split_at[log10_molecules]

    def _count(
        self, detector: Detector, link: Link, burst: float, most: int, fresh: bool = False
    ) -> Counts:
        problem = self.problem
        wanted = math.ceil(_ERRORS * max(burst / ERRORS_PER_BURST, 1) / problem.target)
        self.wanted_bits = max(self.wanted_bits, wanted)
        run = Run(detector, link, burst, problem.wander, _ERRORS, problem.target)
        seed = np.random.SeedSequence(problem.seed + fresh)
        recording = None if fresh or in_frames(detector, problem.wander) else self._recording
        return count_errors([run], range(min(most, wanted)), seed, recording=recording)[0]


def bhattacharyya_bound(link: Link) -> float:
    """Bhattacharyya's lower bound for one bit with no ISI, which no receiver beats.

    The bit tells the two lowest levels apart. The bound is 0 for counts that are not Poisson, and
    for any symbols but independent ones on even levels.
    """
    alphabet = link.alphabet
    if link.arrivals != "poisson" or kind_of(link) not in (ON_OFF_KEYING, PRIORS, LEVELS):
        return 0.0
    means = link.noise + link.molecules * alphabet.step * link.taps
    overlap = math.exp(-np.sum((np.sqrt(means) - link.noise**0.5) ** 2))
    if alphabet.levels == 2:
        overlap *= 4 * alphabet.priors[1] * (1 - alphabet.priors[1])
    return overlap / (2 + 2 * math.sqrt(1 - overlap)) / alphabet.width
