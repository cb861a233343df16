"""Finding the training bits in the trace, and the pace at which they come. Times are in symbols."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from molrx._util.arrays import Bits, Floats
from molrx.measurement.binning import Signal

_COARSE_STEPS = 12  # per symbol; divisible by every number of bins below
_FINE_STEPS = 20
MOST_STRETCH = 0.05  # by how much the symbol duration may differ from the given one
_PACED_BITS = 100  # that the search for the duration uses
_LEAST_PACED = 24
_CHUNK = 400  # symbols of lag that are searched at a time


class Timing(NamedTuple):
    delays: Floats  # the candidates, among which each receiver takes its best
    chance: float  # roughly how often unrelated bits would match as well
    period: int | None  # set if the training bits repeat, so that the delay had to be assumed
    stretch: float = 1.0  # the symbol duration at the start of the training

    @property
    def lag(self) -> float:
        """Where the two symbols begin that tell most about the first bit."""
        return float(self.delays[0]) + (0 if self.period else 1)


def opening(bits: Bits, count: int = _PACED_BITS) -> Bits:
    """The first training bits, if they hold enough of both values, or else all."""
    head = bits[:count]
    return head if 10 <= head.sum() <= len(head) - 10 else bits


def find_timing(signal: Signal, bits: Bits, latest: float, paced: bool = False) -> Timing:
    """Locate the pulse between 0 and `latest` symbols after its release. With `paced`, the symbol
    duration is searched too, and taken if it fits significantly better than the given one.

    At each lag, the bits are regressed on a few bins of the next two symbols. Unlike a plain
    correlation, this equalises interference and drift, and does not depend on the sensor's sign.
    The search ends with the first stretch of lags that holds a clear match.
    """
    period = _period(bits)
    if period is not None:
        return _first_rise(signal, bits, min(latest, period - 1), period)
    stretches = [1.0]
    if paced and _LEAST_PACED <= len(opening(bits)) <= 4 * _PACED_BITS:
        bits = opening(bits)
        steps = int(np.ceil(MOST_STRETCH * len(bits) * 5))  # a fifth of a symbol over all the bits
        stretches += [1 + MOST_STRETCH * i / steps for i in range(-steps, steps + 1) if i]
    per_symbol = int(np.clip(len(bits) // 12, 1, 3))
    matches, chance = [], 1.0
    for first in np.arange(-1.5, latest, _CHUNK):
        for stretch in stretches:
            lags = np.arange(first, min(first + _CHUNK, latest), stretch / _COARSE_STEPS)
            left = _unexplained(signal, bits, lags, stretch, per_symbol)
            handicap = np.exp(8 * (stretch != 1) / len(bits))
            matches.append((left.min() * handicap, stretch, lags[left.argmin()]))
        left, stretch, lag = min(matches)
        # The F test of the regression, allowing for about two independent tries per symbol of lag.
        # The other durations have paid for part of their tries with the handicap.
        single = betainc(len(bits) / 2 - per_symbol - 0.5, per_symbol, min(left, 1))
        chance = min(1.0, float(single) * 2 * (latest + 1.5) * (1 + len(stretches) // 8))
        if chance < 1e-6:
            break
    return Timing(lag + np.arange(-1, 2, 1 / _FINE_STEPS), chance, None, stretch)


def _unexplained(
    signal: Signal, bits: Bits, lags: Floats, stretch: float, per_symbol: int
) -> Floats:
    """The share of the bits' variance that is left at each of some lags, 1/12 symbol apart."""
    steps, width, count = _COARSE_STEPS, 2 * per_symbol, len(bits)
    rows = -(-len(lags) // steps) + count
    fine = signal.means(lags[0] + stretch * np.arange((rows + 3) * steps + 1) / steps)
    bins = np.convolve(fine - fine.mean(), np.ones(steps // per_symbol), "valid")
    # By symbol, by lag within a symbol, and by bin.
    inputs = np.stack([bins[i * steps // per_symbol :][: rows * steps] for i in range(width)], -1)
    inputs = inputs.reshape(rows, steps, width)

    def summed(values: Floats) -> Floats:
        running = np.cumsum(np.concatenate([0 * values[:1], values]), axis=0)
        return (running[count:] - running[:-count]).reshape(-1, *values.shape[2:])[: len(lags)]

    centred, totals = bits - bits.mean(), summed(inputs)
    gram = summed(inputs[..., None] * inputs[..., None, :])
    gram -= totals[:, :, None] * totals[:, None] / count
    cross = np.zeros((rows - count + 1, steps, width))
    for k, bit in enumerate(centred):
        cross += bit * inputs[k : k + len(cross)]
    cross = cross.reshape(-1, width)[: len(lags)]
    ridge = 1e-11 * np.sum(inputs**2) / steps + 1e-100
    weights = np.linalg.solve(gram + ridge * np.eye(width), cross[..., None])[..., 0]
    return np.maximum(1 - np.sum(weights * cross, axis=1) / (centred @ centred), 1e-12)


def _period(bits: Bits) -> int | None:
    shifts = range(2, len(bits) // 2 + 1)
    return next((shift for shift in shifts if np.array_equal(bits[shift:], bits[:-shift])), None)


def _first_rise(signal: Signal, bits: Bits, latest: float, period: int) -> Timing:
    """Repeating bits match at every period, and perhaps inverted, so take the first match."""
    lags = np.arange(-0.5, latest + 0.5, 1 / _COARSE_STEPS)
    match = [signal.symbols(lag, len(bits), 1)[:, 0] @ (bits - bits.mean()) for lag in lags]
    return Timing(lags[np.argmax(match)] + np.arange(-0.3, 0.1, 1 / _FINE_STEPS), 0.0, period)
