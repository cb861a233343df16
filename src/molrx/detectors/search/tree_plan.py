"""What a beam search works out about its link before it starts."""

import math
from typing import NamedTuple

import numpy as np

from molrx.detectors.estimation.lookahead import Lookahead, closest_differences, lookahead_for
from molrx.detectors.estimation.pulse_model import PulseModel
from molrx.transmitter.base import Transmitter
from molrx.transmitter.vectors import responses_by_emitter

_LEAST_SHARED = 6  # bits of history that paths must share to compete
_UNFELT = 0.15  # the squared distance that two paths may still gain once they compete
_GENEROUS = 16.0  # the least margin on a link so short that its whole trellis is cheap

# The least margin for a transmitter with states. The usual margin follows the equaliser's SINR,
# which is low wherever a code pays, and a path that is dropped takes the state with it. With
# trellis_1_12 near a BER of 1e-3, a margin of 12 halves the work and makes 1.5 times the errors,
# and 10 makes 7 times as many.
_MARGIN_WITH_STATES = 14.0


class TreePlan(NamedTuple):
    model: PulseModel
    alphabet: Transmitter
    lookahead: Lookahead
    width: int  # the bits that a release takes in a path's history: 1, 2, 4 or 8
    shared: int  # how many recent symbols two paths must share to compete
    least_margin: float


def plan_search(model: PulseModel, alphabet: Transmitter, prune: bool = True) -> TreePlan:
    """Without `prune` there is no margin, and only paths that can never differ again compete."""
    lookahead, older = lookahead_for(model, alphabet), len(model.rows) - 1
    width = 1 << (math.ceil(math.log2(len(alphabet.tree.amounts))) - 1).bit_length()
    if not prune:
        return TreePlan(model, alphabet, lookahead, width, min(older, 64 // width), math.inf)
    # For how long do the samples still tell apart two paths in which two symbols are swapped?
    slopes = np.diff(responses_by_emitter(model.rows)[1:], axis=0, append=0.0)
    changes = (difference @ slopes for difference in closest_differences(alphabet))
    distances = np.max([(each**2 / lookahead.variances).sum(axis=1) for each in changes], axis=0)
    felt, few = int(np.sum(np.cumsum(distances[::-1]) > _UNFELT)), -(-_LEAST_SHARED // width)
    shared = min(max(felt, few), older, 64 // width)
    least_margin = _GENEROUS * (older <= few)
    if alphabet.encoder.states > 1:
        least_margin = max(least_margin, _MARGIN_WITH_STATES)
    return TreePlan(model, alphabet, lookahead, width, shared, least_margin)
