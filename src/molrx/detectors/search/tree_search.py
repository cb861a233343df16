"""A breadth-first search of the tree of symbols, in which each path carries its own ISI."""

import copy
from typing import TYPE_CHECKING, Self

from molrx._util.arrays import Bits, Floats
from molrx.detectors.base import Cost, Detector, Effort
from molrx.detectors.decisions import Decisions, JointFrames, after_known, to_the_end
from molrx.detectors.estimation.pulse_model import DEPTH, TRIED, Noise
from molrx.detectors.search.tree_plan import TreePlan

if TYPE_CHECKING:
    from molrx.detectors.search.tree_stream import TreeStream


class TreeSearch(Detector, JointFrames):
    """Keeps the paths whose rank lies within a margin of the best, and at most `paths` of them.

    `tracking` is the background's Kalman gain, or None to adapt it.
    """

    feeds_back = True
    paths: int

    def __init__(self, plan: TreePlan, paths: int, tracking: float | None) -> None:
        self.plan, self.model, self.paths, self.tracking = plan, plan.model, paths, tracking
        older, late, span = len(self.model.rows) - 1, self.model.late, len(plan.lookahead.weights)
        self.samples, self.levels = len(self.model.floor), plan.alphabet.levels
        self.looks_back = max(min(older, TRIED // plan.width) + late, 0)
        self.looks_ahead = max(min(older, DEPTH) + span - 1 + late, 0)

    @property
    def _takes_counts(self) -> bool:
        return self.model.noise == Noise.POISSON

    def with_paths(self, paths: int) -> Self:
        other = copy.copy(self)
        other.paths = paths
        return other

    def effort(self, samples: Floats, known: Bits) -> Effort:
        """The cost at the mean number of paths. Its stored numbers are those at the peak."""
        stream = self.stream()
        stream.assume(known)
        stream.feed(samples[len(known) :].T.copy())
        steps, paths, branches, peak, dropped, _ = stream.tally
        size, older = self.samples, len(self.model.rows) - 1
        own, span = min(older, DEPTH), self.plan.lookahead.weights.size
        mixing = 0 if self.model.whitening is None else size * (size + 1)
        outputs = len(self.plan.lookahead.constant)  # of the equaliser
        row = size + outputs
        per_branch = ((5, 7, 4)[self.model.noise] + 13) * size + 18 + 6 * outputs
        operations = (paths * own * row + branches * per_branch) / steps
        operations += 2 * span + (older - own) * row + mixing
        stored = row * (older + 2) * self.plan.alphabet.emitters + 2 * span + mixing // 2
        stored += peak * (own + 5) + older - own
        return Effort(Cost(round(operations), stored), dropped / steps)

    def _frame_decisions(self, samples: Floats, known: Bits) -> Decisions:
        stream = self.stream()
        stream.assume(known)
        return after_known(known, to_the_end(stream, samples[len(known) :].T.copy()))

    def stream(self) -> "TreeStream":
        from molrx.detectors.search.tree_stream import TreeStream  # a config's check needs no Numba

        return TreeStream(self.plan, self.paths, self.tracking)
