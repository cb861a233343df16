"""Simulating frame by frame, for a receiver with pilots or a link that wanders.

Each frame has its own training and its own course of the link, so frames are independent, and
each is one batch of the counts.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from molrx.arrays import Bits, Floats
from molrx.detectors.base import Cost, Detector
from molrx.detectors.trained import FRAME_BITS, Trained
from molrx.link import Link
from molrx.simulation.arrivals import SAMPLERS
from molrx.simulation.counts import Counts
from molrx.simulation.wander import Wander, moving_response

_SETTLING = 256  # symbols in which a detector that is told the channel finds its stride
_TRIAL_SEED = np.random.SeedSequence(3, spawn_key=(2**32,))


def in_frames(detector: Detector, wander: Wander | None = None) -> bool:
    return wander is not None or isinstance(detector, Trained)


def frame_bits(detector: Detector) -> int:
    return detector.frame_bits if isinstance(detector, Trained) else FRAME_BITS


class Layout(NamedTuple):
    """Of a frame. Detectors with the same layout get the same samples."""

    known: int  # bits at its start
    first: int  # the first bit that is counted; the channel is full by then
    stop: int
    length: int


def layout_of(link: Link, detector: Detector) -> Layout:
    if isinstance(detector, Trained):
        known, first = detector.pilots, max(detector.pilots, link.memory)
    else:
        known, first = link.memory, link.memory + max(link.memory, _SETTLING, detector.run_up)
    stop = first + frame_bits(detector)
    return Layout(known, first, stop, stop + max(detector.looks_ahead, 64))


class Frames:
    def __init__(self, link: Link, layout: Layout, wander: Wander | None) -> None:
        self.link, self.wander, self.known, self.length = link, wander, layout.known, layout.length
        self._size = 1 << (self.length + link.lead + len(link.taps)).bit_length()
        self._response = np.fft.rfft(link.taps.T, self._size)

    def draw(self, seed: np.random.SeedSequence, number: int) -> tuple[Bits, Floats]:
        """A frame's bits and its samples (symbols, N). Half of the known bits are 1."""
        link, sent = self.link, self.length + self.link.lead
        for_bits, for_noise = (
            np.random.default_rng(
                np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, number, part))
            )
            for part in range(2)
        )
        course = self.wander and self.wander.course(sent, for_noise)
        known = for_bits.permutation(self.known) % 2
        bits = np.append(known, for_bits.random(sent - self.known) < 0.5).astype(np.uint8)
        released = bits.astype(float) * link.molecules * (course.molecules if course else 1.0)
        if self.wander and course and self.wander.taps is not None:
            rates = moving_response(released, course.level, self.wander.taps)
        else:
            spectra = self._response * np.fft.rfft(released, self._size)
            rates = np.maximum(np.fft.irfft(spectra).T[:sent], 0, order="C")
        rates = rates[link.lead :]
        rates += link.noise * (course.noise[link.lead :, None] if course else 1.0)
        counts = for_noise.standard_normal(rates.shape)
        SAMPLERS[link.arrivals](rates.ravel(), counts.ravel())
        return bits[: self.length], counts


def count_frames(
    link: Link,
    wander: Wander | None,
    detectors: Sequence[Detector],
    min_errors: Sequence[int],
    bursts: Sequence[float],
    bits: range,
    seed: np.random.SeedSequence,
    advance: Callable[[int], object],
) -> list[Counts]:
    """Run the frames that begin within `bits`, or fewer if a detector's counts suffice."""
    counts, layouts = [Counts()] * len(detectors), [layout_of(link, d) for d in detectors]
    for layout in dict.fromkeys(layouts):
        frames, n = Frames(link, layout, wander), layout.stop - layout.first
        active = [i for i, each in enumerate(layouts) if each == layout]
        for number in range(-(-bits.start // n), -(-bits.stop // n)):
            sent, samples = frames.draw(seed, number)
            for i in active:
                wrong = _decode(detectors[i], samples, sent[: layout.known]) != sent
                e = int(np.count_nonzero(wrong[layout.first : layout.stop]))
                counts[i] = counts[i].plus(Counts.of_batch(n, e))
            advance(n)
            if not (
                active := [i for i in active if not counts[i].suffice(min_errors[i], bursts[i])]
            ):
                break
    return counts


def _decode(detector: Detector, samples: Floats, known: Bits) -> Bits:
    if isinstance(detector, Trained):
        return detector.decode(samples, known)
    stream = detector.stream()
    stream.assume(known)
    return np.concatenate([known, stream.feed(samples[len(known) :].T.copy()), stream.finish()])


def cost_on(link: Link, detector: Detector) -> Cost | None:
    """For a receiver with pilots, the cost once it is trained. That of refitting is not known."""
    if not isinstance(detector, Trained):
        return detector.cost
    bits, samples = Frames(link, layout_of(link, detector), None).draw(_TRIAL_SEED, 0)
    fitted = detector.fit(samples[: detector.pilots], bits[: detector.pilots])
    return None if detector.refits else fitted.cost
