"""Starts: copies of a detector's stream in steady state, each of which a window can follow.

A new stream would not do. The beam's tracking, for one, takes thousands of symbols to settle, and
at a BER of 1e-9 a slightly worse receiver makes many times as many errors.
"""

import copy
from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.detectors import traits
from molrx.detectors.base import Detector, Stream, ThresholdDetector
from molrx.detectors.copies import QuickCopyStream
from molrx.detectors.user.functions import FunctionDetector
from molrx.errors import InputError
from molrx.link import Link
from molrx.sources.releases import stream_source
from molrx.splitting.failure import Unresolved

STARTS = 128  # for each pass
WARM_UP = 4096  # symbols before the first start
# The least and the most symbols between two starts. The spacing is random, in case a detector works
# in blocks and treats their edges differently.
SPACING = (64, 192)


class Start(NamedTuple):
    stream: Stream
    undecided: int  # how many of the symbols that it was fed it has yet to decide
    sent: Bits  # the last L - 1 symbols, and then the `lead` that have leaked into them


def is_memoryless(detector: Detector) -> bool:
    """Whether it is sure to decide each symbol from that symbol's samples alone."""
    stream = detector.stream()
    is_ours = getattr(stream.feed, "__module__", "").startswith("molrx.")
    return isinstance(stream, ThresholdDetector) and is_ours


def calm_length(link: Link) -> int:
    """After this many right decisions in a row, a receiver counts as recovered from a burst."""
    return min(max(link.memory, 256), 1024)


def copy_of(stream: Stream, detector: Detector) -> Stream:
    """A stream that goes on just as this one will. It shares the detector, which has no state."""
    if isinstance(stream, QuickCopyStream):
        return stream.__deepcopy__({})  # which spares the bookkeeping of `copy.deepcopy`
    shared = {} if stream is detector else {id(detector): detector}
    return copy.deepcopy(stream, shared)


def steady_starts(link: Link, detector: Detector, rng: np.random.Generator) -> list[Start]:
    """Starts along one simulated stream. Those that closely follow an error are left out."""
    warm_up = max(WARM_UP, 2 * link.memory, traits.run_up_of(detector))
    cuts = (warm_up + np.cumsum(rng.integers(*SPACING, STARTS))).tolist()
    source = stream_source(link, np.random.SeedSequence(rng.integers(2**63)))
    sent, samples = source.take(cuts[-1] + link.lead + detector.looks_ahead + 256)

    stream = detector.stream()
    stream.assume(source.before)
    decided: list[Bits] = []
    starts = []
    for previous, cut in zip([0, *cuts], cuts, strict=False):
        decided.append(np.array(stream.feed(samples[:, previous:cut].copy())))
        recent = sent[cut - link.memory + 1 : cut + link.lead]
        if isinstance(detector, FunctionDetector):
            starts.append(_start_of_function(detector, samples[:, :cut], recent))
        else:
            starts.append(Start(copy_of(stream, detector), cut - sum(map(len, decided)), recent))
    decided.append(np.array(stream.feed(samples[:, cuts[-1] :].copy())))
    decided.append(stream.finish())

    decisions = np.concatenate(decided)
    is_wrong = decisions != sent[: len(decisions)]
    calm = calm_length(link)
    kept = [
        start
        for start, cut in zip(starts, cuts, strict=True)
        if not is_wrong[cut - calm : cut].any()
    ]
    if len(kept) < STARTS // 4:
        raise Unresolved(f"the receiver is seldom right for {calm} symbols in a row")
    return kept


def _start_of_function(detector: FunctionDetector, samples: Floats, sent: Bits) -> Start:
    """A function keeps no state, so it needs only the latest samples."""
    length = max(detector.link.memory, traits.run_up_of(detector))
    stream = detector.stream()
    released = stream.feed(samples[:, -length:].copy())
    return Start(stream, length - len(released), sent)


def check_copies(link: Link, detector: Detector) -> None:
    """Refuse a user's detector unless copies of its stream go on alike, whatever the others do."""
    if traits.is_built_in(detector):
        return
    name = detector.name or type(detector).__name__
    advice = "Keep its state in attributes of its stream, or use `estimator: counting`."
    rng = np.random.default_rng(0)
    samples = stream_source(link, np.random.SeedSequence(0)).take(3072).samples
    # Symbols out of order make its decisions marginal, so that a slight change of state shows.
    past, future, other = np.split(rng.permuted(samples, axis=1), 3, axis=1)
    stream = detector.stream()
    stream.feed(past.copy())
    try:
        first, second, third = (copy_of(stream, detector) for _ in range(3))
    except Exception as error:
        raise InputError(
            f"splitting copies the stream of {name}, which failed: {error}. Give the stream a "
            "`__deepcopy__` method, or use `estimator: counting`."
        ) from error

    def decisions(each: Stream, columns: Floats) -> Bits:
        return np.concatenate([each.feed(columns.copy()), each.finish()])

    expected = decisions(first, future)
    decisions(second, other)
    if not np.array_equal(decisions(third, future), expected):
        raise InputError(
            f"splitting needs the same decisions from the same samples, but two copies of a stream "
            f"of {name} differ. It may draw random numbers or share its state. {advice}"
        )
