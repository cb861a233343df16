"""Running a detector on windows, to see which are alive.

A window is alive if the detector's first error in it lies within the layout's span, and has the
wanted direction. Only a burst's first error is made rare in this way. `aftermath.py` counts the
others.
"""

from abc import ABC, abstractmethod
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Bits, Floats
from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.link import Link
from molrx.splitting.failure import Unresolved
from molrx.splitting.starts import Start, copy_of
from molrx.splitting.windows import Layout, Responses, Windows, counts_at, random_symbols

Alive = NDArray[np.bool_]

SPAN = 8  # symbols. A span of several lets an error shift a little, and the window stay alive.
AMPLIFIED_BEFORE = 16  # symbols before the span, besides those that the pulse leads by


class Direction(IntEnum):
    """The sign of the decided symbol less the sent one."""

    TOO_LOW = -1
    EITHER = 0
    TOO_HIGH = 1


class Trials(ABC):
    """A detector on a link, with the layout of its windows and the means that each start adds."""

    def __init__(self, link: Link, detector: Detector, layout: Layout, start_means: Floats) -> None:
        self.link = link
        self.detector = detector
        self.layout = layout
        self.responses = Responses(link)
        self._start_means = start_means  # (starts, length, N), with the background

    def draw(self, count: int, rng: np.random.Generator) -> Windows:
        """Independent windows, as the link would give them."""
        starts = rng.integers(len(self._start_means), size=count)
        symbols = random_symbols(self.link, (count, len(self.layout.free)), rng)
        draws = rng.standard_normal((count, self.layout.length, self.link.samples))
        return Windows(starts, symbols, draws)

    def samples(self, windows: Windows, amplification: float) -> Floats:
        """The counts, of shape (windows, N, length)."""
        means = self._start_means[windows.starts]
        self.responses.add(windows.symbols, self.layout.first_free, means)
        is_amplified = np.arange(self.layout.length) >= self.layout.first_amplified
        draws = windows.draws * np.where(is_amplified, amplification, 1.0)[:, None]
        return counts_at(self.link, means, draws).transpose(0, 2, 1).copy()

    def sent_and_decided(self, windows: Windows, amplification: float) -> tuple[Bits, Bits]:
        """Both from the first free symbol that has samples to the end of the span."""
        first = max(self.layout.first_free, 0)
        stop = self.layout.span.stop
        sent = windows.symbols[:, first - self.layout.first_free : stop - self.layout.first_free]
        decided = self._decisions(windows, self.samples(windows, amplification))
        return sent, decided[:, first:]

    def alive(self, windows: Windows, amplification: float, direction: Direction) -> Alive:
        return self.starts_in_span(*self.sent_and_decided(windows, amplification), direction)

    def starts_in_span(self, sent: Bits, decided: Bits, direction: Direction) -> Alive:
        """`alive`, from the result of `sent_and_decided`."""
        signs = np.sign(decided.astype(np.int8) - sent.astype(np.int8))
        first_error = np.argmax(signs != 0, axis=1)
        first_sign = signs[np.arange(len(signs)), first_error]
        is_in_span = first_error >= signs.shape[1] - len(self.layout.span)
        return is_in_span & (first_sign == direction if direction else first_sign != 0)

    @abstractmethod
    def _decisions(self, windows: Windows, samples: Floats) -> Bits:
        """The decisions up to the end of the span, with a row for each window."""


class MemorylessTrials(Trials):
    """A window is one symbol's samples, with all L symbols that reach them. All are decided in one
    call."""

    def __init__(self, link: Link, detector: Detector) -> None:
        layout = Layout(1 - link.memory, 0, range(1), 1, link.lead)
        super().__init__(link, detector, layout, np.full((1, 1, link.samples), link.noise))

    def _decisions(self, windows: Windows, samples: Floats) -> Bits:
        return self.detector.stream().feed(samples[:, :, 0].T.copy())[:, None]


class StreamTrials(Trials):
    """A copy of a start is fed each window, which has symbols `before` and `after` its span."""

    def __init__(
        self, link: Link, detector: Detector, starts: list[Start], before: int, after: int
    ) -> None:
        span = range(link.lead + before, link.lead + before + SPAN)
        first_amplified = max(before - AMPLIFIED_BEFORE, 0)
        layout = Layout(link.lead, first_amplified, span, span.stop + after, link.lead)
        start_means = np.full((len(starts), layout.length, link.samples), link.noise)
        super().__init__(link, detector, layout, start_means)
        self.responses.add(np.array([start.sent for start in starts]), 1 - link.memory, start_means)
        self.starts = starts

    def decide(self, start: Start, samples: Floats, count: int) -> Bits:
        """The first `count` decisions on `samples` (N, symbols), which follow this start."""
        stream = copy_of(start.stream, self.detector)
        stop = start.undecided + count
        try:
            decided = stream.feed(samples)
            if len(decided) < stop:
                decided = np.concatenate([decided, stream.finish()])
        except Exception as error:
            if traits.is_built_in(self.detector):
                raise
            raise Unresolved(f"the receiver fails on a noisy window ({error})") from error
        if len(decided) < stop:
            raise Unresolved("the `finish` of the receiver's stream leaves symbols undecided")
        return np.asarray(decided[start.undecided : stop], np.uint8)

    def _decisions(self, windows: Windows, samples: Floats) -> Bits:
        count = self.layout.span.stop
        decided = np.empty((len(windows), count), np.uint8)
        for index, start in enumerate(windows.starts.tolist()):
            decided[index] = self.decide(self.starts[start], samples[index], count)
        return decided
