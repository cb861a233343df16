"""Choosing the window and the ladders by pilots, so that users need set neither.

Errors that are too high and those that are too low get a ladder each. They can have different
causes, so that one kind is far rarer than the other halfway down, and not at the end. A single
ladder would lose that kind on the way.
"""

from typing import NamedTuple

import numpy as np

from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.link import Link
from molrx.splitting.failure import Unresolved
from molrx.splitting.ladder import Descent, Ladder, NoErrors, pilot
from molrx.splitting.moves import Mover
from molrx.splitting.reach import MAX_REACH, TOO_FAR, needs_future, needs_past, symbols_awaited
from molrx.splitting.starts import is_memoryless, steady_starts
from molrx.splitting.trials import Direction, MemorylessTrials, StreamTrials, Trials

CHAINS = 72  # on each rung of a pass, over all its ladders. A pilot has half as many.
MEMORYLESS_CHAINS = 320  # whose windows cost far less
FIRST_BEFORE = 16  # symbols before the span, in the first window that is tried

# A direction is left out if its pilot finds it this much rarer than the other.
NEGLIGIBLE = 3e-4


class Plan(NamedTuple):
    """What all passes have in common."""

    link: Link
    detector: Detector
    before: int  # symbols of a window before its span
    after: int
    ladders: dict[Direction, Ladder]  # of the directions that matter. They are all complete.
    left_out: float = 0.0  # by the pilots, the first errors per symbol in the other directions

    def trials(self, rng: np.random.Generator) -> Trials:
        """Trials with starts of their own, so that passes are independent."""
        if is_memoryless(self.detector):
            return MemorylessTrials(self.link, self.detector)
        starts = steady_starts(self.link, self.detector, rng)
        return StreamTrials(self.link, self.detector, starts, self.before, self.after)


class _Pilot(NamedTuple):
    mover: Mover
    ladder: Ladder
    descent: Descent


def make_plan(link: Link, detector: Detector, least_rate: float, rng: np.random.Generator) -> Plan:
    """Run pilots on ever longer windows, until the errors depend little on what lies outside.

    A ladder is given up below `least_rate`, in first errors per symbol.
    """
    # A detector with feedback decides at a fixed lag. A trellis search may wait for longer.
    after = max(detector.looks_ahead, 4) if detector.feeds_back else detector.looks_ahead + 8
    plan = Plan(link, detector, FIRST_BEFORE, after, {})
    if not traits.is_built_in(detector) and isinstance(trials := plan.trials(rng), StreamTrials):
        plan = plan._replace(after=symbols_awaited(trials, after, rng))
    chains = MEMORYLESS_CHAINS if is_memoryless(detector) else CHAINS
    while True:
        trials = plan.trials(rng)
        span = len(trials.layout.span)
        pilots = _pilots(trials, chains // 2, least_rate * span, rng)
        most = max(each.descent.probability for each in pilots)
        relevant = [each for each in pilots if each.descent.probability >= NEGLIGIBLE * most]
        complete = [each for each in relevant if each.ladder.is_complete]

        lacks_past = any(
            needs_past(mover, descent.windows, ladder.rungs[-1].amplification)
            for mover, ladder, descent in relevant
        )
        lacks_future = any(needs_future(each.mover, each.descent.windows) for each in complete)
        if not (lacks_past or lacks_future):
            ladders = _shared_out(chains, complete)
            others = [each for each in pilots if each.mover.direction not in ladders]
            left_out = sum(each.descent.probability for each in others) / span
            return plan._replace(ladders=ladders, left_out=left_out)

        if lacks_past:
            plan = plan._replace(before=4 * plan.before)
        if lacks_future:
            plan = plan._replace(after=2 * plan.after)
        if max(plan.before, plan.after - detector.looks_ahead) > MAX_REACH:
            raise Unresolved(TOO_FAR)


def _pilots(
    trials: Trials, chains: int, least_probability: float, rng: np.random.Generator
) -> list[_Pilot]:
    """A pilot for each direction, or one for both if noise does not provoke each by itself."""
    pilots: list[_Pilot] = []
    try:
        for direction in (Direction.TOO_HIGH, Direction.TOO_LOW):
            mover = Mover(trials, direction, rng)
            found = max((each.descent.probability for each in pilots), default=0.0)
            least = max(least_probability, NEGLIGIBLE * found)
            pilots.append(_Pilot(mover, *pilot(mover, chains, least)))
    except NoErrors:
        mover = Mover(trials, Direction.EITHER, rng)
        return [_Pilot(mover, *pilot(mover, chains, least_probability))]
    # Once one direction gives a result, the other is followed until it is negligible beside that.
    for own, other in ((0, 1), (1, 0)):
        mover, ladder, descent = pilots[own]
        negligible = NEGLIGIBLE * pilots[other].descent.probability
        is_open = not ladder.is_complete and descent.probability >= negligible
        if is_open and pilots[other].ladder.is_complete:
            pilots[own] = _Pilot(mover, *pilot(mover, chains, negligible))
    return pilots


def _shared_out(chains: int, pilots: list[_Pilot]) -> dict[Direction, Ladder]:
    """The likelier direction gets more chains. Pilots are rough, so the other keeps a fifth."""
    total = sum(each.descent.probability for each in pilots)
    ladders = {}
    for each in pilots:
        share = 0.4 / len(pilots) + 0.6 * each.descent.probability / total
        ladders[each.mover.direction] = each.ladder._replace(chains=round(share * chains))
    return ladders
