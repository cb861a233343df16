"""How long a detector's bursts of errors are on a link, measured even where errors are rare.

The measure is the mean size of the burst to which an error belongs, Σ B² / Σ B. It is also the
factor by which bursts inflate the variance of a count of errors. The measuring stream has its own
fixed seed, so the result depends on the detector and the link alone.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from molrx._util.arrays import Bits
from molrx._util.seeds import reserved_seed
from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.detectors.decisions import Decisions, decodes_jointly
from molrx.detectors.readings import altered_counts
from molrx.link import Link
from molrx.simulation.counts import BATCH_PER_BURST
from molrx.simulation.frames import in_frames
from molrx.simulation.scoring import Scored, Scorer, totals_for
from molrx.sources.base import OperatingPoint
from molrx.sources.releases import stream_source
from molrx.sources.stream import BLOCK, StreamSource
from molrx.sources.wander import Wander

# The burst size from which a receiver is said to lose lock. Forced bursts can be ten times as long
# as those that noise causes, so a lower size would name receivers that recover in some 20 errors.
LOST_LOCK = 250

_SEED = reserved_seed(0)
_COMMON = 0.005  # the BER from which one block of the stream shows how errors cluster
_MOST_SYMBOLS = 2**21
_UPSETS = (1, 2, 4)  # how many symbols in a row get false samples, in turn


def burst_size(link: Link, detector: Detector, wander: Wander | None = None) -> float:
    """The burst size, which is at least 1.

    Common errors are just watched. Rare ones are provoked by amplifying the noise. A detector that
    keeps its own past is forced to err at the link's own noise, because it can stay lost there for
    far longer than in amplified noise.

    In frames the size is half a frame: no run can rule out a rare training or fade that ruins one.
    """
    if in_frames(detector, wander):
        return max(traits.frame_bits_of(detector) / 2, 1.0)
    if not (detector.propagates_errors or _clusters_errors(link)):
        return 1.0
    keeps_past = detector.feeds_back or not traits.is_built_in(detector)
    with altered_counts():
        size, wrong = _natural_bursts(link, detector)
    # A detector that is hardly ever right for long has no lock to lose.
    locks = np.mean(~_batches(wrong, 32).any(axis=1)) > 0.5
    return max(size, _forced_bursts(link, detector)) if keeps_past and locks else size


def loses_lock(detector: Detector, wander: Wander | None, burst: float) -> bool:
    """Whether a burst size shows a loss of lock. In frames the size is not measured."""
    return burst >= LOST_LOCK and not in_frames(detector, wander)


def _clusters_errors(link: Link) -> bool:
    """Whether any detector's errors can cluster: in a word, a label or a decoder's path, or by
    shared molecules."""
    alphabet = link.alphabet
    return link.fixed_release or alphabet.word * alphabet.bits > 1 or alphabet.encoder.states > 1


def _natural_bursts(link: Link, detector: Detector) -> tuple[float, Bits]:
    """The size of the bursts that noise causes, and the errors seen at the link's own noise."""
    errors = _errors(link, detector)
    wrong = next(errors)
    if wrong.mean() >= (4 if detector.feeds_back else 1) * _COMMON:
        return _clustering(wrong, errors)
    if detector.feeds_back and not _has_own_decoder(link, detector):
        return 1.0, wrong
    del errors  # its stream can hold hundreds of megabytes
    errors = _errors(link, detector, _least_gain(link, detector))
    return _clustering(next(errors), errors)[0], wrong


def _has_own_decoder(link: Link, detector: Detector) -> bool:
    """Whether a code's decoder follows the detector, and can turn one error into several."""
    return not (link.alphabet.encoder.is_independent or decodes_jointly(detector, link.alphabet))


def _amplified(link: Link, gain: float) -> Link:
    """A link whose samples, times `gain`, have this link's means and `gain` times its variances."""
    return replace(link, molecules=link.molecules / gain, noise=link.noise / gain)


def _errors(link: Link, detector: Detector, gain: float = 1.0) -> Iterator[Bits]:
    """Yield which decisions are wrong so far, for a run that grows fourfold each time."""
    source = stream_source(_amplified(link, gain), _SEED)
    skipped = link.alphabet.bits_in(traits.run_up_of(detector))
    scorer, wrong, wanted = Scorer(detector, link.alphabet, source.before), [], BLOCK // 2 + skipped
    while True:
        block = source.block(detector.reads)
        np.multiply(block.samples, gain, out=block.samples)
        wrong.append(scorer.feed(block).wrong)
        if (count := sum(map(len, wrong))) >= wanted:
            yield np.concatenate(wrong)[skipped:]
            wanted = 4 * count


def _least_gain(link: Link, detector: Detector) -> float:
    """About the least amplification of the noise that makes errors common, for Poisson counts."""
    link, alphabet = (
        replace(link, arrivals="poisson") if link.fixed_release else link,
        link.alphabet,
    )
    low, high = 0.0, max(np.log2(link.molecules), 0.0) + 4
    first = min(max(traits.run_up_of(detector), 256), BLOCK - 1792) // alphabet.word * alphabet.word
    counted = slice(first, first + alphabet.whole_words(1536))
    source = StreamSource(link, _SEED)
    draws = source.draws(detector.reads).part(0, counted.stop + 256)
    while high - low > 0.5:
        middle = (low + high) / 2
        point = OperatingPoint.of(_amplified(link, 2**middle))
        sent, samples = draws.block(point, detector.reads, np.zeros(draws.unit.shape))
        decided = Decisions(detector.decide(2**middle * samples.T))
        totals = totals_for(alphabet, detector, samples)
        wrong = Scored.of_part(alphabet, sent, decided, totals, counted, source.first_state).wrong
        low, high = (low, middle) if wrong.mean() >= _COMMON else (middle, high)
    return 2**high


def _batches(wrong: Bits, length: int) -> Bits:
    return wrong[: len(wrong) // length * length].reshape(-1, length)


def _clustering(wrong: Bits, longer: Iterator[Bits]) -> tuple[float, Bits]:
    """The variance of the errors in a batch over that of independent ones, once batches are long
    beside the bursts. Also returns all the errors that this took."""
    while True:
        batch, most = 128, 1.0
        while 32 * batch <= len(wrong):
            counts = _batches(wrong, batch).sum(axis=1)
            expected = counts.mean() * (1 - counts.mean() / batch)
            most = max(most, float(counts.var(ddof=1) / expected) if expected else 1.0)
            if batch >= BATCH_PER_BURST * most:
                return most, wrong
            batch *= 2
        if len(wrong) >= _MOST_SYMBOLS // 2:
            return 2 * most, wrong  # it is still growing
        wrong = next(longer)


def _forced_bursts(link: Link, detector: Detector) -> float:
    """The size of the bursts that follow upsets, once those are far enough apart to recover."""
    span = detector.looks_back + detector.looks_ahead
    spacing = 128 if traits.is_built_in(detector) and span <= 16 else 512
    # With at most two symbols of state, no rare state can lurk.
    symbols = BLOCK if traits.is_built_in(detector) and span <= 2 else 4 * BLOCK
    room = 1.0  # for errors, in each symbol
    if decodes_jointly(detector, link.alphabet):
        # Nearly every upset makes such a search lose its path, and it is slow until it recovers.
        symbols, room = BLOCK, link.alphabet.bits / link.alphabet.word
    while True:
        # A receiver that stays lost for long is right by chance for dozens of symbols at times.
        calm = min(max(spacing // 8, 32), 128)
        size = _mean_burst(_errors_after_upsets(link, detector, spacing, symbols), calm)
        if size < room * spacing / 8 or symbols >= _MOST_SYMBOLS:
            return size
        spacing, symbols = 4 * spacing, 4 * symbols


def _errors_after_upsets(link: Link, detector: Detector, spacing: int, symbols: int) -> Bits:
    """Which decisions are wrong if, every `spacing` symbols, a few get the samples of others.

    The detector then holds false bits in its past. Of its errors within an upset, only the last
    is counted, as the one that starts the burst.
    """
    source, alphabet = stream_source(link, _SEED), link.alphabet
    starts = np.arange(64, symbols + traits.run_up_of(detector), spacing)
    lengths = np.resize(_UPSETS, len(starts))
    upset = np.sort(np.concatenate([starts[lengths > k] + k for k in range(max(_UPSETS))]))
    scorer, parts, done = Scorer(detector, alphabet, source.before), [], 0
    while done < symbols + traits.run_up_of(detector):
        block = source.block(detector.reads)
        here = upset[(done <= upset) & (upset < done + len(block.sent))] - done
        block.samples[:, here] = block.samples[:, here - 48]
        parts.append(scorer.feed(block).wrong)
        done += len(block.sent)
    wrong = np.concatenate(parts).reshape(-1, alphabet.bits)
    if alphabet.encoder.is_independent:
        wrong[np.setdiff1d(upset[upset < len(wrong)], starts + lengths - 1)] = 0
    return wrong.ravel()[alphabet.bits_in(traits.run_up_of(detector)) :]


def _mean_burst(wrong: Bits, calm: int) -> float:
    """Σ B² / Σ B, where a burst ends once `calm` decisions in a row are right.

    >>> _mean_burst(np.r_[1, 0, 1, 1, np.zeros(32), 1], calm=32)
    2.5
    """
    places = np.flatnonzero(wrong)
    sizes = np.diff(np.r_[0, np.flatnonzero(np.diff(places) > calm) + 1, len(places)])
    return max(float(np.square(sizes, dtype=float).sum()) / max(len(places), 1), 1.0)
