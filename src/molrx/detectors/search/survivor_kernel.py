"""The compiled step of per-survivor processing.

Bit k of a state, a branch or a path is the one k symbols before the newest.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Bits, Floats
from molrx.detectors.estimation import pulse_model
from molrx.detectors.estimation.pulse_model import OWN_BYTES, Noise
from molrx.detectors.search import background
from molrx.detectors.search.background import FORGETTING, adapted, kalman_step, of_count, of_reading
from molrx.kernels import vector_math
from molrx.kernels.compiled import helper, kernel

# The gain, and the running means of a symbol's Fisher information and of its squared score.
_TRACKER = np.dtype([("gain", float), ("information", float), ("power", float)])


class Tables(NamedTuple):
    """The pulse, split by the age of a bit. Each array is flat, with its N samples last."""

    near: Floats  # the means of each branch
    own: Floats  # what each value of each byte of a survivor's older bits adds
    far: Floats  # what a 1 adds once it is decided for all survivors
    direction: Floats  # how a change of the background moves each sample of each branch
    least: float  # the lowest mean of a count
    prior: float  # what a 1 costs more than a 0


class State(NamedTuple):
    """What the search carries from one symbol to the next. Each array has a value per survivor."""

    totals: Floats  # the path metric, less the least one
    paths: NDArray[np.uint64]
    offsets: Floats  # the estimated change of the background
    scores: Floats  # the derivative of the last symbol's log-likelihood in that change
    tracker: NDArray[np.void]  # one record, for all survivors
    adapts: bool

    @classmethod
    def start(cls, states: int, gain: float | None) -> Self:
        """With no `gain` given, it adapts."""
        totals, offsets, scores = np.zeros((3, states))
        tracker = np.array([(0.3 if gain is None else gain, 0.0, 0.0)], _TRACKER)
        paths = np.arange(states, dtype=np.uint64)
        return cls(totals, paths, offsets, scores, tracker, gain is None)

    def copy(self) -> Self:
        return type(self)(
            self.totals.copy(),
            self.paths.copy(),
            self.offsets.copy(),
            self.scores.copy(),
            self.tracker.copy(),
            self.adapts,
        )


@helper
def _survivor_isi(path: np.uint64, own: Floats, n: int, samples: int, shared: float) -> float:
    """The ISI in sample n: `shared`, plus that of the older bits in a survivor's `path`."""
    for j in range(OWN_BYTES):
        byte = np.int64((path >> np.uint64(8 * j)) & np.uint64(255))
        shared += own[np.uint64((256 * j + byte) * samples + n)]
    return shared


@functools.cache
def search_kernel(window: int, samples: int, noise: int) -> Callable[..., None]:
    """The kernel for one size of trellis, in which the inner loops have constant lengths.

    `waiting` holds the counts that decided bits will still add, from the first symbol on.
    """
    states, oldest = 1 << (window - 1), window - 1 + 8 * OWN_BYTES
    size, poisson, white = 2 * states * samples, noise == Noise.POISSON, noise == Noise.WHITE

    @kernel(uses=(background, pulse_model, vector_math))
    def search(
        columns: Floats, start: int, tables: Tables, state: State, waiting: Floats, decided: Bits
    ) -> None:
        near, own, far, direction, least, prior = tables
        totals, paths, offsets, scores, tracker, adapts = state
        means, shifts, counts = np.empty(size), np.empty(size), np.empty(size)
        costs, slopes, weights = np.empty(size), np.empty(size), np.empty(size)
        new_totals, new_offsets = np.empty(2 * states), np.empty(2 * states)
        new_scores, informations = np.empty(2 * states), np.empty(2 * states)
        new_paths = np.empty(2 * states, np.uint64)
        gain, information, power = tracker[0].gain, tracker[0].information, tracker[0].power
        for t in range(len(decided)):
            for s in range(states):  # lay out the inputs of both branches that leave each state
                older = paths[s] >> np.uint64(window - 1)
                for n in range(samples):
                    i, shared = 2 * s * samples + n, waiting[np.uint64(t * samples + n)]
                    means[i] = means[i + samples] = _survivor_isi(older, own, n, samples, shared)
                    shifts[i] = shifts[i + samples] = offsets[s]
                    counts[i] = counts[i + samples] = columns[n, np.uint64(start + t)]
            for i in range(size):  # measure each sample of each branch
                y, mean = counts[i], means[i] + near[i]
                if white:
                    costs[i], slopes[i], weights[i] = of_reading(y - mean, shifts[i], direction[i])
                else:  # an offset must not make a count impossible that the bits explain
                    mean = max(mean + shifts[i], mean / 4, least)
                    costs[i], slopes[i], weights[i] = of_count(y, mean, poisson)
            variance = gain / (1 - gain) / (information or weights[:samples].sum())
            for b in range(2 * states):  # extend each survivor by both bits
                cost = score = weight = 0.0
                for n in range(samples):
                    i = b * samples + n
                    cost, score, weight = cost + costs[i], score + slopes[i], weight + weights[i]
                move, explained = kalman_step(cost, score, weight, variance, poisson)
                new_totals[b] = totals[b >> 1] + cost - explained + prior * (b & 1)
                new_offsets[b], new_scores[b] = offsets[b >> 1] + move, score
                new_paths[b] = (paths[b >> 1] << np.uint64(1)) | np.uint64(b & 1)
                informations[b] = weight
            best, lowest = 0, new_totals[0]
            for b in range(1, 2 * states):
                if new_totals[b] < lowest:
                    best, lowest = b, new_totals[b]
            information += (FORGETTING if information else 1.0) * (informations[best] - information)
            if adapts:
                gain, power = adapted(gain, power, new_scores[best], scores[best >> 1])
            for s in range(states):  # the better of the two branches into each state survives
                b = s + states * (new_totals[s + states] < new_totals[s])
                totals[s], paths[s] = new_totals[b] - lowest, new_paths[b]
                offsets[s], scores[s] = new_offsets[b], new_scores[b]
            decided[t] = bit = (new_paths[best] >> np.uint64(oldest)) & np.uint64(1)
            if bit:  # the best survivor's oldest bit is decided for all
                later = waiting[(t + 1) * samples :]
                for i in range(len(far)):
                    later[i] += far[i]
        tracker[0].gain, tracker[0].information, tracker[0].power = gain, information, power

    return search
