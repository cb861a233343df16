"""Finding the training bits in the trace. Delays are in symbols."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betainc

from molrx.arrays import Bits, Floats
from molrx.measurement.binning import Signal

_COARSE_STEPS = 12  # per symbol; divisible by every number of bins below
_FINE_STEPS = 20


class Timing(NamedTuple):
    delays: Floats  # the candidates, among which each receiver takes its best
    chance: float  # roughly how often unrelated bits would match as well
    period: int | None  # set if the training bits repeat, so that the delay had to be assumed


def find_timing(signal: Signal, bits: Bits, latest: float) -> Timing:
    """Locate the pulse between 0 and `latest` symbols after its release.

    At each lag, the bits are regressed on a few bins of the next two symbols. Unlike a plain
    correlation, this equalises interference and drift, and does not depend on the sensor's sign.
    """
    period = _period(bits)
    if period is not None:
        return _first_rise(signal, bits, min(latest, period - 1), period)
    per_symbol = int(np.clip(len(bits) // 12, 1, 3))
    width = 2 * per_symbol
    centred = bits - bits.mean()
    lags = np.arange(-1.5, latest, 1 / _COARSE_STEPS)
    unexplained = np.empty(len(lags))
    for i, lag in enumerate(lags):
        bins = signal.symbols(lag, len(bits) + 1, per_symbol).ravel()
        design = sliding_window_view(bins, width)[::per_symbol]
        design = design - design.mean(axis=0)
        error = centred - design @ np.linalg.lstsq(design, centred, rcond=1e-6)[0]
        unexplained[i] = error @ error / (centred @ centred)
    best = int(np.argmin(unexplained))
    # The F test of the regression, allowing for about two independent tries per symbol of lag.
    single = betainc((len(bits) - width - 1) / 2, width / 2, min(unexplained[best], 1))
    delays = lags[best] + np.arange(-1, 2, 1 / _FINE_STEPS)
    return Timing(delays, min(1.0, float(single) * 2 * (latest + 1.5)), None)


def _period(bits: Bits) -> int | None:
    shifts = range(2, len(bits) // 2 + 1)
    return next((shift for shift in shifts if np.array_equal(bits[shift:], bits[:-shift])), None)


def _first_rise(signal: Signal, bits: Bits, latest: float, period: int) -> Timing:
    """Repeating bits match at every period, and perhaps inverted, so take the first match."""
    lags = np.arange(-0.5, latest + 0.5, 1 / _COARSE_STEPS)
    match = [signal.symbols(lag, len(bits), 1)[:, 0] @ (bits - bits.mean()) for lag in lags]
    return Timing(lags[np.argmax(match)] + np.arange(-0.3, 0.1, 1 / _FINE_STEPS), 0.0, period)
