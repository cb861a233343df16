"""Finding the training bits in the trace, and the pace at which they come. Times are in symbols."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import betainc

from molrx._util.arrays import Bits, Floats
from molrx.measurement.binning import Signal
from molrx.measurement.start import choose_start

_COARSE_STEPS = 12  # per symbol; divisible by every number of bins below
_FINE_STEPS = 20
MOST_STRETCH = 0.05  # by how much the symbol duration may differ from the given one
_PACED_BITS = 100  # that the search for the duration uses
_LEAST_PACED = 24
SEARCH_BITS = 1_000  # more training bits than this would only slow the scan over delays
_CHUNK = 400  # symbols of lag that are searched at a time
_MATCHES = 40  # that are tried with all the training bits
_LEAST_DECODED, _DECODED_BITS = 40, 250  # the fewest and the most bits on which starts are decoded
_DECODED_RIVALS = 4
_APART = 4  # symbols: closer lags see the same pulse
_RIVAL, _EQUAL = 0.7, 0.85  # of the best match's information


class Timing(NamedTuple):
    delays: Floats  # the candidates, among which each receiver takes its best
    chance: float  # roughly how often unrelated bits would match as well
    period: int | None  # set if the training bits repeat, so that the delay had to be assumed
    stretch: float = 1.0  # the symbol duration at the start of the training
    rivals: tuple[float, ...] = ()  # how much later other matches lie that are nearly as good

    @property
    def lag(self) -> float:
        """Where the two symbols begin that tell most about the first bit."""
        return float(self.delays[0]) + (0 if self.period else 1)


class _Match(NamedTuple):
    information: float  # per bit: −log of the share of the bits' variance that is left
    lag: float
    stretch: float


def opening(bits: Bits, count: int = _PACED_BITS) -> Bits:
    """The first training bits, if they hold enough of both values, or else all."""
    head = bits[:count]
    return head if 10 <= head.sum() <= len(head) - 10 else bits


def find_timing(signal: Signal, bits: Bits, latest: float, paced: bool = False) -> Timing:
    """Locate the pulse between 0 and `latest` symbols after its release. With `paced`, the symbol
    duration is searched too, and taken if it fits significantly better than the given one.

    At each lag, the bits are regressed on a few bins of the next two symbols. Unlike a plain
    correlation, this equalises interference and drift, and does not depend on the sensor's sign.
    The first bits find the likely lags, and all the others then choose among those. The
    last word goes to an equaliser, which must decode the bits.
    """
    head, stretches = opening(bits, SEARCH_BITS), [1.0]
    if (period := _period(head)) is not None:
        return _first_rise(signal, head, min(latest, period - 1), period)
    if paced and _LEAST_PACED <= len(opening(head)) <= 4 * _PACED_BITS:
        head = opening(head)
        steps = int(np.ceil(MOST_STRETCH * len(head) * 5))  # a fifth of a symbol over all the bits
        stretches += [1 + MOST_STRETCH * i / steps for i in range(-steps, steps + 1) if i]

    def chance(match: _Match) -> float:
        # The F test of the regression, allowing for about two independent tries per symbol of lag.
        # The other durations have paid for part of their tries with a handicap.
        bins, left = _bins(head), min(np.exp(-match.information), 1)
        single = float(betainc(len(head) / 2 - bins - 0.5, bins, left))
        return min(1.0, single * 2 * (latest + 1.5) * (1 + len(stretches) // 8))

    matches: list[_Match] = []
    for first in np.arange(-1.5, latest, _CHUNK):
        is_clear = matches and chance(matches[0]) < 1e-6  # the duration is then known
        for stretch in [matches[0].stretch] if is_clear else stretches:
            lags = np.arange(first, min(first + _CHUNK, latest), stretch / _COARSE_STEPS)
            matches += _peaks(signal, head, lags, stretch)
        matches = _distinct(matches)
    best, *others = _confirmed(signal, bits, len(head), matches)
    # Of a message that was sent several times, the first is meant.
    earlier = [each for each in others if each.lag < best.lag - 0.9 * len(bits)]
    earlier = [each for each in earlier if each.information > _EQUAL * best.information]
    chosen = min([best, *(earlier if chance(best) < 1e-6 else [])], key=lambda each: each.lag)
    rivals = [each.lag for each in (best, *others) if each != chosen]
    lag, rivals = _best_decoded(signal, bits, chosen, rivals, latest)
    delays = lag + np.arange(-1, 2, 1 / _FINE_STEPS)
    later = tuple(rival - lag for rival in rivals)
    return Timing(delays, chance(matches[0]), None, chosen.stretch, later)


def _best_decoded(
    signal: Signal, bits: Bits, chosen: _Match, rivals: list[float], latest: float
) -> tuple[float, list[float]]:
    """The lag and its rivals, once an equaliser has tried the starts around these matches."""
    if len(bits) < _LEAST_DECODED:
        return chosen.lag, rivals
    head = opening(bits, _DECODED_BITS)[:SEARCH_BITS]
    not_repeats = [lag for lag in rivals if lag < chosen.lag + 0.9 * len(bits)]
    matches = [chosen.lag, *not_repeats[:_DECODED_RIVALS]]
    choice = choose_start(signal, head, matches, chosen.stretch, latest)
    lag = chosen.lag
    if choice.better is not None:
        lags = choice.better + np.arange(-1, 1, 1 / _COARSE_STEPS)
        lag = float(lags[np.argmin(_unexplained(signal, head, lags, chosen.stretch, _bins(head)))])
        # What rivalled a beaten match is no rival of the better start, unless it is a repeat.
        rivals = [rival for rival in rivals if rival not in not_repeats]
    fresh = [each for each in choice.rivals if all(abs(each - r) > _APART for r in rivals)]
    return lag, rivals + fresh


def _bins(bits: Bits) -> int:
    """Per symbol, as many as these bits can fit."""
    return int(np.clip(len(bits) // 12, 1, 3))


def _peaks(signal: Signal, bits: Bits, lags: Floats, stretch: float) -> list[_Match]:
    left = _unexplained(signal, bits, lags, stretch, _bins(bits))
    information = -np.log(left) - 8 * (stretch != 1) / len(bits)
    highest = maximum_filter1d(information, 2 * _APART * _COARSE_STEPS + 1)
    return [
        _Match(information[i], lags[i], stretch) for i in np.flatnonzero(information == highest)
    ]


def _distinct(matches: list[_Match]) -> list[_Match]:
    """The best ones, best first, without those that see the same pulse as a better one."""
    kept: list[_Match] = []
    for match in sorted(matches, key=lambda each: -each.information):
        if len(kept) < _MATCHES and all(abs(match.lag - each.lag) > _APART for each in kept):
            kept.append(match)
    return kept


def _confirmed(signal: Signal, bits: Bits, used: int, matches: list[_Match]) -> list[_Match]:
    """The best match and its rivals, once the bits after the first `used` have had their say.

    Those come in blocks, each of which may lie a little off the pace of the one before.
    """
    places, done = {each.lag: each.lag for each in matches}, used
    for stop in [*range(used, len(bits), _PACED_BITS), len(bits)][1:]:
        first = max(stop - _PACED_BITS, 0)
        matches = [each for each in matches if each.information >= 0.3 * matches[0].information]
        if len(matches) < 2:
            break
        if not 5 <= (block := bits[first:stop]).sum() <= len(block) - 5:
            continue
        for i, (information, lag, stretch) in enumerate(matches):
            lags = places[lag] + stretch * (first + np.arange(-1.5, 1.5, 1 / _COARSE_STEPS))
            left = _unexplained(signal, block, lags, stretch, _bins(block))
            places[lag], share = lags[left.argmin()] - stretch * first, 1 - done / stop
            matches[i] = _Match(
                (1 - share) * information - share * np.log(left.min()), lag, stretch
            )
        matches, done = sorted(matches, reverse=True), stop
    return matches[:1] + [m for m in matches[1:] if m.information > _RIVAL * matches[0].information]


def _unexplained(
    signal: Signal, bits: Bits, lags: Floats, stretch: float, per_symbol: int
) -> Floats:
    """The share of the bits' variance that is left at each of some lags, 1/12 symbol apart."""
    steps, width, count = _COARSE_STEPS, 2 * per_symbol, len(bits)
    rows = -(-len(lags) // steps) + count
    fine = signal.means(lags[0] + stretch * np.arange((rows + 3) * steps + 1) / steps)
    bins = np.convolve(fine - fine.mean(), np.ones(steps // per_symbol), "valid")
    # By symbol, by lag within a symbol, and by bin.
    inputs = np.stack([bins[i * steps // per_symbol :][: rows * steps] for i in range(width)], -1)
    inputs = inputs.reshape(rows, steps, width)

    def summed(values: Floats) -> Floats:
        running = np.cumsum(np.concatenate([0 * values[:1], values]), axis=0)
        return (running[count:] - running[:-count]).reshape(-1, *values.shape[2:])[: len(lags)]

    centred, totals = bits - bits.mean(), summed(inputs)
    gram = summed(inputs[..., None] * inputs[..., None, :])
    gram -= totals[:, :, None] * totals[:, None] / count
    cross = np.zeros((rows - count + 1, steps, width))
    for k, bit in enumerate(centred):
        cross += bit * inputs[k : k + len(cross)]
    cross = cross.reshape(-1, width)[: len(lags)]
    ridge = 1e-11 * np.sum(inputs**2) / steps + 1e-100
    weights = np.linalg.solve(gram + ridge * np.eye(width), cross[..., None])[..., 0]
    return np.maximum(1 - np.sum(weights * cross, axis=1) / (centred @ centred), 1e-12)


def _period(bits: Bits) -> int | None:
    shifts = range(2, len(bits) // 2 + 1)
    return next((shift for shift in shifts if np.array_equal(bits[shift:], bits[:-shift])), None)


def _first_rise(signal: Signal, bits: Bits, latest: float, period: int) -> Timing:
    """Repeating bits match at every period, and perhaps inverted, so take the first match."""
    lags = np.arange(-0.5, latest + 0.5, 1 / _COARSE_STEPS)
    match = [signal.symbols(lag, len(bits), 1)[:, 0] @ (bits - bits.mean()) for lag in lags]
    return Timing(lags[np.argmax(match)] + np.arange(-0.3, 0.1, 1 / _FINE_STEPS), 0.0, period)
