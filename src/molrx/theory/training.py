"""Thresholds from a training stream of the real counts, where no analysis gives them.

The stream has a fixed seed that no simulation of errors shares. It grows until it holds enough
errors. If it has hardly any, the tails of the two levels are extrapolated to where they meet.
"""

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx._util.seeds import reserved_seed
from molrx.detectors.base import Threshold
from molrx.link import Link
from molrx.sources.releases import stream_source
from molrx.transmitter.base import Transmitter
from molrx.transmitter.thresholds import rising_thresholds

LEAST_SYMBOLS, MOST_SYMBOLS = 2**14, 2**18
_ERRORS = 1000  # that are enough
_NEAR, _FAR = 10, 2000  # the ranks, from the end of a tail, between which its slope is measured


def trained_threshold(link: Link, operator: Floats) -> Threshold:
    """For the largest row of `operator`·y: the fewest symbol errors.

    With two symbols that are not independent, it is the fewest errors after the decoder.
    """
    source, alphabet = stream_source(link, reserved_seed(7)), link.alphabet
    rows = np.flatnonzero(operator.any(axis=0)).tolist()
    parts: list[tuple[Bits, Floats, Floats]] = []
    has_decoder = alphabet.levels == 2 and not alphabet.encoder.is_independent
    wanted = LEAST_SYMBOLS
    while True:
        while sum(len(part[0]) for part in parts) < wanted:
            sent, samples = source.block(rows)
            statistic = (operator[:, rows] @ samples[rows]).max(axis=0)
            parts.append((sent, statistic, samples[rows].sum(axis=0)))
        sent, statistic, totals = (np.concatenate(each) for each in zip(*parts, strict=True))
        gammas = _symbol_thresholds(sent, statistic, alphabet.levels)
        errors = int(np.count_nonzero(np.searchsorted(gammas, statistic) != sent))
        if has_decoder and errors >= _NEAR:
            whole = slice(len(sent) - len(sent) % alphabet.word)
            stream = sent[whole], statistic[whole], totals[whole]
            gammas[0], errors = _for_code(alphabet, *stream, source.first_state)
        if errors >= _ERRORS or wanted >= MOST_SYMBOLS:
            return tuple(gammas) if len(gammas) > 1 else gammas[0]
        wanted *= 4


def counter_thresholds(link: Link, filters: Floats, emitter_levels: Bits) -> Threshold:
    """For each emitter in turn, the thresholds on its filter that give the fewest wrong levels.

    `filters` has shape (E, C·N). `emitter_levels`, of shape (E, Q), has each emitter's level for
    each symbol.
    """
    source = stream_source(link, reserved_seed(7))
    rows = np.flatnonzero(filters.any(axis=0)).tolist()
    sent = np.empty(0, np.uint8)
    statistics = np.empty((len(filters), 0))
    wanted = LEAST_SYMBOLS
    while True:
        while len(sent) < wanted:
            block = source.block(rows)
            sent = np.append(sent, block.sent)
            statistics = np.hstack([statistics, filters[:, rows] @ block.samples[rows]])
        thresholds: list[float] = []
        errors = 0
        for levels, statistic in zip(emitter_levels, statistics, strict=True):
            own = _symbol_thresholds(levels[sent], statistic, int(levels.max()) + 1)
            errors += int(np.sum(np.searchsorted(own, statistic) != levels[sent]))
            thresholds += own
        if errors >= _ERRORS * len(filters) or wanted >= MOST_SYMBOLS:
            return tuple(thresholds) if len(thresholds) > 1 else thresholds[0]
        wanted *= 4


def between_levels(sent: Bits, statistic: Floats, levels: int) -> list[tuple[float, int]]:
    """Each threshold, and the fewest errors that any cut makes between its two levels."""
    return [_between(statistic[sent == q], statistic[sent == q + 1]) for q in range(levels - 1)]


def _symbol_thresholds(sent: Bits, statistic: Floats, levels: int) -> list[float]:
    def best_between(low: int, high: int) -> float:
        return _between(statistic[sent == low], statistic[sent == high])[0]

    return rising_thresholds(levels, best_between)


def _cuts(values: Floats) -> Floats:
    """A threshold below all values, between each two, and above all."""
    distinct = np.unique(values)
    return np.r_[distinct[0] - 0.5, (distinct[1:] + distinct[:-1]) / 2, distinct[-1] + 0.5]


def _between(low: Floats, high: Floats) -> tuple[float, int]:
    if not len(low) + len(high):  # Both levels are too rare to have been sent.
        return -1e300, 0
    low, high, cuts = np.sort(low), np.sort(high), _cuts(np.append(low, high))
    errors = len(low) - np.searchsorted(low, cuts) + np.searchsorted(high, cuts)
    best = int(np.argmin(errors))
    far = min(len(low) // 2, len(high) // 2, _FAR)
    if far < 4 * _NEAR or low[-_NEAR] >= high[_NEAR - 1]:
        return float(cuts[best]), int(errors[best])
    power = 0.5 if min(low[0], high[0]) >= 0 else 1  # the root of a count is nearly Gaussian
    tails = low[::-1][:far] ** power, high[:far] ** power
    ends = [tail[: 2 * _NEAR].mean() for tail in tails]
    slopes = [
        abs(tail[far // 2 :].mean() - end) + 1e-9 for tail, end in zip(tails, ends, strict=True)
    ]
    return float(np.average(ends, weights=slopes[::-1]) ** (1 / power)), int(errors[best])


def _for_code(
    alphabet: Transmitter, sent: Bits, statistic: Floats, totals: Floats, state: int
) -> tuple[float, int]:
    """Scan the cuts, ever more finely. Of those with the fewest errors, take the middle one."""
    cuts, message, errors = (
        _cuts(statistic),
        alphabet.encoder.bits_of(sent, state),
        dict[int, int](),
    )
    ranks = np.quantile(statistic, np.linspace(0, 1, 33), method="nearest")
    tried = np.r_[0, np.searchsorted(cuts, np.r_[ranks, np.linspace(ranks[0], ranks[-1], 17)])]
    for _ in range(3):
        for place in set(tried.tolist()) - errors.keys():
            decided = (statistic > cuts[place]).view(np.uint8)
            errors[place] = int(np.sum(alphabet.message(decided, totals, state) != message))
        places, fewest = sorted(errors), min(errors.values())
        best = [i for i, place in enumerate(places) if errors[place] == fewest]
        ends = places[max(best[0] - 1, 0)], places[min(best[-1] + 1, len(places) - 1)]
        tried = np.linspace(*ends, 9).round().astype(int)
    equals = cuts[[places[i] for i in best]]
    return float(equals[np.argmin(np.abs(equals - (equals[0] + equals[-1]) / 2))]), fewest
