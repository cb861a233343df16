"""What follows a burst's first error: the window is run on until the receiver has recovered."""

from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.detectors import traits
from molrx.splitting.failure import Unresolved
from molrx.splitting.starts import calm_length
from molrx.splitting.trials import Direction, MemorylessTrials, StreamTrials, Trials
from molrx.splitting.windows import Windows, counts_at, random_symbols

LONGEST_BURST = 2**20  # symbols


class Bursts(NamedTuple):
    """Sums over the windows that were run on."""

    followed: int = 0
    confirmed: int = 0  # whose first error was still in the span once all later samples were seen
    bit_errors: int = 0
    symbol_errors: int = 0
    symbols: int = 0  # from each first error to the recovery

    def plus(self, other: "Bursts") -> "Bursts":
        return Bursts(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


def follow(
    trials: Trials, windows: Windows, direction: Direction, rng: np.random.Generator
) -> Bursts:
    """The bursts of windows that are alive at the link's own noise."""
    if isinstance(trials, MemorylessTrials):
        sent, decided = trials.sent_and_decided(windows, 1.0)
        count = len(windows)
        return Bursts(count, count, _bit_errors(trials, sent, decided), count)
    assert isinstance(trials, StreamTrials)
    total = Bursts()
    for index, samples in enumerate(trials.samples(windows, 1.0)):
        total = total.plus(_burst(trials, windows, index, samples, direction, rng))
    return total


def _burst(
    trials: StreamTrials,
    windows: Windows,
    index: int,
    samples: Floats,
    direction: Direction,
    rng: np.random.Generator,
) -> Bursts:
    """Extend one window by fresh symbols and noise, fourfold each time, until its burst is over."""
    link = trials.link
    layout = trials.layout
    start = trials.starts[windows.starts[index]]
    calm = calm_length(link)
    # A decision on the last few symbols lacks later samples, and is not used.
    margin = max(2 * (layout.length - layout.span.stop), traits.run_up_of(trials.detector))
    symbols = np.concatenate([start.sent, windows.symbols[index]])
    stop = layout.span.stop + calm + 32
    while stop < LONGEST_BURST:
        symbols, samples = _extended(trials, symbols, samples, stop + margin, rng)
        sent = symbols[link.memory - 1 :][layout.first_free : stop]
        decided = trials.decide(start, samples.copy(), stop)[layout.first_free :]
        judged = np.s_[None, : layout.span.stop - layout.first_free]
        if not trials.starts_in_span(sent[judged], decided[judged], direction):
            return Bursts(followed=1)
        errors = np.flatnonzero(sent != decided)
        right_after = np.diff(errors, append=len(sent)) - 1
        if (right_after >= calm).any():
            errors = errors[: np.argmax(right_after >= calm) + 1]
            bit_errors = _bit_errors(trials, sent[errors], decided[errors])
            return Bursts(1, 1, bit_errors, len(errors), int(errors[-1] - errors[0]) + calm)
        stop *= 4
    raise Unresolved("the receiver does not recover from an error")


def _extended(
    trials: Trials, symbols: Bits, samples: Floats, length: int, rng: np.random.Generator
) -> tuple[Bits, Floats]:
    """The symbols from the place 1 - L on, and the samples (N, `length`), with fresh ones added."""
    link = trials.link
    known = samples.shape[1]
    symbols = np.concatenate([symbols, random_symbols(link, (length - known,), rng)])
    means = np.full((1, length - known, link.samples), link.noise)
    trials.responses.add(symbols[None, known:], 1 - link.memory, means)
    fresh = counts_at(link, means[0], rng.standard_normal(means[0].shape))
    return symbols, np.concatenate([samples, fresh.T], axis=1)


def _bit_errors(trials: Trials, sent: Bits, decided: Bits) -> int:
    labels = trials.link.alphabet.labels
    return int(np.count_nonzero(labels[sent] != labels[decided]))
