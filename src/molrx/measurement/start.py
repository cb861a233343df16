"""Choosing among starts by how well an equaliser decodes the training bits. Times are in symbols.

The regression that finds the training bits sees only two symbols. It can therefore prefer a small,
sharp blip to the slow pulse that follows it, which carries far more of the signal. A
decision-feedback equaliser removes the pulse's interference, and so shows what a receiver gains.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from molrx._util.arrays import Bits, Floats
from molrx.measurement.binning import Signal
from molrx.measurement.tracking.kalman import training_errors

_AROUND = 10  # symbols to either side of a match within which a better start is sought
_STEP = 0.25
_SAME_PULSE = 3  # symbols: the equaliser spans about as many, so closer starts decode alike
# One start is clearly better than another if n/2·log(e₁/e₂) exceeds this many nats, where e is the
# mean squared error on n bits. It is the handicap that another symbol duration gets too.
_EVIDENCE = 8.0


class Choice(NamedTuple):
    better: float | None  # a start that decodes clearly better than the first match, if any does
    rivals: list[float]  # other starts that decode about as well as the one that is taken


def choose_start(
    signal: Signal, bits: Bits, matches: Sequence[float], stretch: float, latest: float
) -> Choice:
    """Compare the starts around these matches, up to `latest`. The first match is the favourite."""
    near = np.add.outer(matches, np.arange(-_AROUND, _AROUND, _STEP))
    starts = np.unique(np.round(near / _STEP)) * _STEP
    starts = starts[(starts >= -1.5) & (starts <= max(latest, matches[0] + 2))]
    errors = training_errors(signal, bits, starts, stretch)
    nats = len(bits) / 2 * uniform_filter1d(np.log(errors + 1e-3), 3)  # Less is better.

    own = np.flatnonzero((starts >= matches[0] - 1) & (starts <= matches[0] + 2))
    taken = int(own[np.argmin(nats[own])])
    best = int(np.argmin(nats))
    is_beaten = nats[best] < nats[taken] - _EVIDENCE
    if is_beaten:
        taken = best
    better = float(starts[best]) if is_beaten else None
    return Choice(better, _rivals(starts, nats, taken))


def _rivals(starts: Floats, nats: Floats, taken: int) -> list[float]:
    """The best start that is nearly as good, if clearly worse ones lie between the two."""
    for other in np.argsort(nats).tolist():
        between = nats[min(taken, other) : max(taken, other) + 1]
        is_close = nats[other] < nats[taken] + _EVIDENCE / 2
        is_apart = abs(starts[other] - starts[taken]) > _SAME_PULSE
        if is_close and is_apart and between.max() > max(nats[other], nats[taken]) + _EVIDENCE:
            return [float(starts[other])]
    return []
