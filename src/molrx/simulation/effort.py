"""What a detector spends on a link, measured where that depends on the samples or the pilots."""

import numpy as np

from molrx._util.seeds import reserved_seed
from molrx.detectors import traits
from molrx.detectors.base import Cost, Detector, Effort
from molrx.link import Link
from molrx.simulation.frames import in_frames, layout_of
from molrx.sources.frames import FrameSource
from molrx.sources.releases import stream_source
from molrx.sources.wander import Wander

_SEED = reserved_seed(3)
_SYMBOLS, _FRAMES = 8192, 8  # over which a search is watched


def effort_on(link: Link, detector: Detector, wander: Wander | None = None) -> Effort:
    """The mean effort, with the operations per information bit, and the most numbers stored.

    The work of a code's decoder is not counted.
    """
    effort, alphabet = _per_symbol(link, detector, wander), link.alphabet
    if not effort.cost:
        return effort
    operations = -(-effort.cost.operations * alphabet.word // alphabet.bits)
    return effort._replace(cost=effort.cost._replace(operations=operations))


def _per_symbol(link: Link, detector: Detector, wander: Wander | None) -> Effort:
    if not (traits.paths_of(detector) or traits.frame_pilots_of(detector)):
        return traits.effort_of(detector, np.empty((0, link.total_samples)), np.empty(0, np.uint8))
    if not in_frames(detector, wander):
        known = link.alphabet.whole_words(link.memory)
        sent, samples = stream_source(link, _SEED).take(known + _SYMBOLS)
        return traits.effort_of(detector, samples.T, sent[:known])
    layout, efforts = layout_of(link, detector), []
    source = FrameSource(
        link, _SEED, layout.known, min(layout.length, layout.first + _SYMBOLS), wander
    )
    for _ in range(_FRAMES if traits.paths_of(detector) else 1):
        sent, samples = source.block()
        efforts.append(traits.effort_of(detector, samples.T, sent[: layout.known]))
    costs, dropped, missed = zip(*efforts, strict=True)
    cost = None
    if all(costs):
        operations, stored = zip(*costs, strict=True)
        cost = Cost(round(np.mean(operations)), max(stored))
    return Effort(cost, float(np.mean(dropped)), float(np.mean(missed)))
