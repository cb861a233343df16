"""Metropolis moves that keep windows alive, and so leave their distribution as it is.

Each proposal is reversible under the link's own distribution of symbols and draws. It is therefore
accepted exactly if the proposed window is alive.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Floats
from molrx.splitting.trials import Direction, Trials
from molrx.splitting.windows import Windows, random_symbols

WANTED_ACCEPTANCE = 0.3
SYMBOL_SHARE = 0.5  # of the windows, whose second move is of the symbols and not of the context


class Steps(NamedTuple):
    """The sizes of the moves."""

    noise: float = 0.6  # β in w' = √(1 - β²)·w + β·z, where z is a fresh draw
    symbols: float = 0.5  # the chance that a symbol in the span is drawn afresh


class Rung(NamedTuple):
    """One level of a ladder."""

    amplification: float
    steps: Steps


@dataclass(frozen=True)
class Mover:
    """Moves the windows that are alive with errors in one direction."""

    trials: Trials
    direction: Direction
    rng: np.random.Generator

    def sweep(self, windows: Windows, rung: Rung) -> tuple[Windows, Steps]:
        """Move the noise, and then the symbols or the context. The windows change their order.

        Also returns step sizes that would come nearer to the wanted share of accepted moves.
        """
        windows, noise_accepted = self._move(windows, self._new_noise(windows, rung.steps), rung)
        order = self.rng.permutation(len(windows))
        count = self.rng.binomial(len(windows), SYMBOL_SHARE)
        new_symbols = self._new_symbols(windows[order[:count]], rung.steps)
        new_context = self._new_context(windows[order[count:]])
        proposed = Windows.joined([new_symbols, new_context])
        windows, accepted = self._move(windows[order], proposed, rung)
        noise = _adapted(rung.steps.noise, noise_accepted)
        return windows, Steps(noise, _adapted(rung.steps.symbols, accepted[:count]))

    def _move(self, windows: Windows, proposed: Windows, rung: Rung) -> tuple[Windows, np.ndarray]:
        accepted = self.trials.alive(proposed, rung.amplification, self.direction)
        return windows.replaced(accepted, proposed), accepted

    def _new_noise(self, windows: Windows, steps: Steps) -> Windows:
        """The preconditioned Crank-Nicolson step, which keeps the draws standard normal."""
        fresh = self.rng.standard_normal(windows.draws.shape)
        draws = math.sqrt(1 - steps.noise**2) * windows.draws + steps.noise * fresh
        return replace(windows, draws=draws)

    def _new_symbols(self, windows: Windows, steps: Steps) -> Windows:
        """Draw some symbols afresh. Those far from the span matter less, so more of them are."""
        distances = self._distances(self.trials.layout.free)
        chances = steps.symbols * (1 + distances / 16)
        is_redrawn = self.rng.random(windows.symbols.shape) < chances
        fresh = random_symbols(self.trials.link, windows.symbols.shape, self.rng)
        return replace(windows, symbols=np.where(is_redrawn, fresh, windows.symbols))

    def _new_context(self, windows: Windows) -> Windows:
        """Draw afresh the start, and all that lies farther from the span than a random distance."""
        layout = self.trials.layout
        symbol_distances = self._distances(layout.free)
        noise_distances = self._distances(range(layout.length))
        kept_distance = (symbol_distances.max() + 2) ** self.rng.random((len(windows), 1)) - 1
        fresh = self.trials.draw(len(windows), self.rng)
        symbols = np.where(symbol_distances > kept_distance, fresh.symbols, windows.symbols)
        is_far = noise_distances > kept_distance
        draws = np.where(is_far[:, :, None], fresh.draws, windows.draws)
        return Windows(fresh.starts, symbols, draws)

    def _distances(self, places: range) -> Floats:
        """How many symbols each place lies from the span."""
        span = self.trials.layout.span
        at = np.array(places, float)
        return np.maximum(np.maximum(span.start - at, at - span[-1]), 0.0)


def _adapted(step: float, accepted: np.ndarray) -> float:
    excess = accepted.mean() - WANTED_ACCEPTANCE if len(accepted) else 0.0
    return min(step * math.exp(excess), 1.0)
