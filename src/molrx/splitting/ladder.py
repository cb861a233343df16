"""The ladder of amplifications, from one at which errors are common down to the link's own noise.

Let A_k be the windows that are alive on rung k. These sets are nearly nested, but not quite, so

    P(A_k+1) = P(A_k) · P(A_k+1 | A_k) / P(A_k | A_k+1).

The first factor is the share of one rung's windows that are alive on the next. The second comes
from excursions out of the windows that are alive on both.

A pilot chooses the rungs and the step sizes. The passes that give the result take them as fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from molrx.splitting.failure import Unresolved
from molrx.splitting.moves import Mover, Rung, Steps
from molrx.splitting.trials import Alive
from molrx.splitting.windows import Windows

STATES = 5  # that each chain adds to a rung's sample
SWEEPS_PER_STATE = 2  # Successive states are too alike to be worth trying them all.
SURVIVAL = 0.25  # the share of one rung's windows that should be alive on the next
MAX_RUNGS = 60
MAX_EXCURSION = 1000  # sweeps

# The top rung is the first at which the windows that are alive, or those with any error, reach
# these shares. Beyond the second, ever more windows fail before their span.
COMMON_SHARE = 0.04
SATURATED_SHARE = 0.4
MAX_AMPLIFICATION = 1e9
MAX_TOP_WINDOWS = 2**16


class Ladder(NamedTuple):
    """`rungs` go down from the top. They end at an amplification of 1 if it `is_complete`."""

    rungs: list[Rung]
    top_share: float  # of random windows that are alive on the top rung
    chains: int  # on each rung

    @property
    def is_complete(self) -> bool:
        return self.rungs[-1].amplification == 1


class Descent(NamedTuple):
    """The end of one way down a ladder."""

    probability: float  # that a window is alive on the last rung. It is 0 if all died on the way.
    windows: Windows  # alive on that rung


class NoErrors(Unresolved):
    """No amplification makes errors of one direction common."""


def pilot(mover: Mover, chains: int, least_probability: float) -> tuple[Ladder, Descent]:
    """Build a ladder while descending it. It ends early, at a probability below the least."""
    amplification = top_amplification(mover, 4 * chains)
    top_share, survivors = _top_windows(mover, amplification, chains)
    probability = top_share
    steps = Steps()
    rungs: list[Rung] = []
    while len(rungs) < MAX_RUNGS:
        windows = _resampled(survivors, chains, mover.rng)
        states, steps = _run_chains(mover, windows, Rung(amplification, steps), adapts=True)
        rungs.append(Rung(amplification, steps))
        if amplification == 1 or probability < least_probability:
            return Ladder(rungs, top_share, chains), Descent(probability, states[-1])
        amplification, survivors = _next_rung(mover, Windows.joined(states), rungs)
        probability *= len(survivors) / (STATES * chains)
    raise Unresolved(f"the particles are stuck after {MAX_RUNGS} levels")


def descend(mover: Mover, ladder: Ladder) -> Descent:
    """One pass down the ladder. Its probability is unbiased, however slowly the chains mix."""
    chains = ladder.chains
    top_windows = min(math.ceil(chains / ladder.top_share), MAX_TOP_WINDOWS)
    visited = mover.trials.draw(top_windows, mover.rng)
    probability = 1.0
    above = None
    for rung in ladder.rungs:
        survivors = visited[_alive(mover, visited, rung.amplification)]
        if not len(survivors):
            return Descent(0.0, survivors)
        probability *= len(survivors) / len(visited)
        windows = _resampled(survivors, chains, mover.rng)
        if above:
            completed = _with_excursions(mover, windows, rung, above)
            probability *= len(completed) / chains
            windows = _resampled(completed, chains, mover.rng)
        states, _steps = _run_chains(mover, windows, rung, adapts=False)
        visited = Windows.joined(states)
        above = rung
    return Descent(probability, states[-1])


def _run_chains(
    mover: Mover, windows: Windows, rung: Rung, adapts: bool
) -> tuple[list[Windows], Steps]:
    """The states of chains that begin at these windows, and the step sizes with which they end."""
    states = []
    for _ in range(STATES):
        for _ in range(SWEEPS_PER_STATE):
            windows, better_steps = mover.sweep(windows, rung)
            if adapts:
                rung = rung._replace(steps=better_steps)
        states.append(windows)
    return states, rung.steps


def _with_excursions(mover: Mover, windows: Windows, rung: Rung, above: Rung) -> Windows:
    """Complete a sample of the windows that are alive on both rungs to one of all on the lower.

    Each is moved until it is again alive on both, and the states on its way are added. By Kac's
    formula that gives every part of the lower rung its due weight.
    """
    parts = [windows]
    while len(windows) and len(parts) < MAX_EXCURSION:
        windows, _steps = mover.sweep(windows, rung)
        windows = windows[~_alive(mover, windows, above.amplification)]
        parts.append(windows)
    return Windows.joined(parts)


def _alive(mover: Mover, windows: Windows, amplification: float) -> Alive:
    return mover.trials.alive(windows, amplification, mover.direction)


def top_amplification(mover: Mover, count: int) -> float:
    """About the least amplification at which errors are common among `count` random windows."""
    trials = mover.trials
    windows = trials.draw(count, mover.rng)
    amplification = 1.0
    while amplification < MAX_AMPLIFICATION:
        sent, decided = trials.sent_and_decided(windows, amplification)
        alive_share = trials.starts_in_span(sent, decided, mover.direction).mean()
        wrong_share = (sent != decided).any(axis=1).mean()
        if alive_share >= COMMON_SHARE or wrong_share >= SATURATED_SHARE:
            break
        amplification *= 1.3 if wrong_share else 1.6
    return amplification


def _top_windows(mover: Mover, amplification: float, chains: int) -> tuple[float, Windows]:
    """The share of random windows that are alive, and at least `chains` such, if they are found."""
    batch = 8 * chains
    found: list[Windows] = []
    while sum(map(len, found)) < chains and batch * len(found) < MAX_TOP_WINDOWS:
        windows = mover.trials.draw(batch, mover.rng)
        found.append(windows[_alive(mover, windows, amplification)])
    survivors = Windows.joined(found)
    if len(survivors) < 16:
        raise NoErrors("no amount of noise makes the receiver err")
    return len(survivors) / (batch * len(found)), survivors


def _next_rung(mover: Mover, windows: Windows, rungs: list[Rung]) -> tuple[float, Windows]:
    """A lower amplification σ at which about `SURVIVAL` of the windows are alive, and those.

    In Gaussian noise log P is linear in 1/σ², so the search is on that scale. It starts with the
    last step that was taken.
    """
    precisions = [rung.amplification**-2 for rung in rungs[-2:]]
    here = precisions[-1]
    step = here - precisions[0] if len(rungs) > 1 else here / 2
    too_short = 0.0
    too_long = math.inf
    for _ in range(24):
        step = min(step, 1 - here)
        amplification = 1.0 if step == 1 - here else (here + step) ** -0.5
        is_alive = _alive(mover, windows, amplification)
        share = is_alive.mean()
        if share >= 0.6 * SURVIVAL and (share <= 1.6 * SURVIVAL or amplification == 1):
            return amplification, windows[is_alive]
        if share > SURVIVAL:
            too_short = step
        else:
            too_long = step
        step = 2 * step if too_long == math.inf else (too_short + too_long) / 2
        if too_long == math.inf and share > 0.9:
            step *= 8
    raise Unresolved("the particles collapse to a few ancestors")


def _resampled(windows: Windows, count: int, rng: np.random.Generator) -> Windows:
    """Systematic resampling, in which the windows' numbers of copies differ by at most one."""
    places = (rng.random() + np.arange(count)) * len(windows) / count
    return windows[rng.permutation(len(windows))[places.astype(np.int64)]]
