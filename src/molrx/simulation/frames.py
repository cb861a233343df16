"""The layout of the frames in which a receiver with pilots, or a link that wanders, is simulated.

Each frame has its own training and its own path of the wander, so frames are independent.
"""

from typing import NamedTuple

from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.link import Link
from molrx.sources.wander import Wander

_SETTLING = 256  # symbols that a detector without pilots gets before its errors count


def in_frames(detector: Detector, wander: Wander | None = None) -> bool:
    return wander is not None or traits.frame_pilots_of(detector) > 0


class FrameLayout(NamedTuple):
    """Places within a frame, in symbols. Detectors with the same layout get the same frames."""

    known: int  # how many symbols at its start the detector is told
    first: int  # the first symbol that is counted; the channel is full by then
    stop: int  # the end of the counted symbols
    length: int  # with the symbols that the last decisions wait for


def layout_of(link: Link, detector: Detector) -> FrameLayout:
    words = link.alphabet.whole_words
    if known := traits.frame_pilots_of(detector):
        first = words(max(known, link.memory))
    else:
        known = words(link.memory)
        first = known + words(max(link.memory, _SETTLING, traits.run_up_of(detector)))
    stop = first + link.alphabet.symbols_for(traits.frame_bits_of(detector))
    waiting = max(detector.looks_ahead, 64) + link.alphabet.encoder.decoder_delay
    return FrameLayout(known, first, stop, stop + waiting)
