"""A lower bound on the BER of any receiver with the same N. docs/optimal.md derives it.

A genie is told every symbol but a run of K, and decides each bit of the middle one by its exact
posterior. With f_p the joint density of pattern p and the samples, its BER is ∫ min(Σ f_p, Σ f_q),
where that bit is 0 in p and 1 in q. Samples are drawn from a density ∝ (Σ f_p^(1-s))·(Σ f_q^s),
which is never below that minimum, so their weights are bounded however rare errors are.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from molrx._util import checks
from molrx._util.arrays import Floats, log_sum
from molrx.arrivals.gaussian import LEAST_VARIANCE
from molrx.arrivals.poisson import LEAST_MEAN, POISSON
from molrx.link import Link, as_link
from molrx.support import LIMIT_MODELS
from molrx.transmitter.amount_law import AnyAmounts
from molrx.transmitter.vectors import by_emitter, responses_by_emitter

HIDDEN = 9  # bits
_GAUSSIAN_HIDDEN = 7  # Gaussian counts cost a logarithm for each pair of patterns
_MOST_MEANS = 5_000_000  # patterns times samples
_NEAR, _FAINT = 32, 0.02  # past this many symbols, samples that the run moves less are summarised
_TRIALS = 96  # for each draw of the other bits
_LEAST_DRAWS, _MOST_DRAWS = 16, 400


@dataclass(frozen=True)
class Limit:
    """A bit error rate that no receiver beats with the same samples.

    Attributes:
        ber: The estimate of the bound. It is 0 below 1e-300.
        ci_low: The lower end of its 95% interval.
        ci_high: The upper end.
        hidden: K, the number of symbols that the genie is not told.
    """

    ber: float
    ci_low: float
    ci_high: float
    hidden: int


def limit_ber(link: Link, seed: int = 0, precision: float = 0.02) -> Limit:
    """The lowest bit error rate that a receiver could have, even one that knows the link.

    It holds for the link's N samples per symbol. More samples can lower it.

    Args:
        link: The link.
        seed: The seed of the sampling.
        precision: The relative standard error at which the sampling stops, if it gets there within
            400 draws of the other bits.

    Returns:
        A `Limit`.

    >>> link = Link.from_channel(symbol_ratio=0.25, memory=200, molecules=1e5)
    >>> print(f"{limit_ber(link).ber:.0e}")
    1e-03
    """
    precision = checks.positive("precision", precision, 1)
    return sampled_limit(link, checks.whole("seed", seed), precision)


def sampled_limit(link: Link, seed: int, precision: float, target: float | None = None) -> Limit:
    """`limit_ber` with checked arguments. It stops early if the bound is far from `target`."""
    rng = np.random.default_rng(seed)
    width = as_link(link, LIMIT_MODELS, "the limit").alphabet.width
    genies = [_Patterns(_Genie(link, place)) for place in range(width)]
    tilts, logs = [each.tilt(rng) for each in genies], list[float]()
    while True:
        drawn = [each.log_ber_of_draw(tilt, rng) for each, tilt in zip(genies, tilts, strict=True)]
        logs.append(log_sum(drawn) - math.log(width))
        if (count := len(logs)) < 4:
            continue
        values = np.exp(np.array(logs) - max(logs))
        ber = min(math.exp(min(max(logs), 100)) * float(values.mean()), 0.5)
        error = float(values.std(ddof=1) / values.mean()) / math.sqrt(count)
        clear = target and abs(math.log(ber / target + 1e-300)) > 0.5 + 8 * error
        enough = count >= _LEAST_DRAWS and (error <= precision or count >= _MOST_DRAWS)
        if ber < 1e-300 or clear or enough:
            ber, spread = ber * (ber >= 1e-300), math.exp(stdtrit(count - 1, 0.975) * error)
            return Limit(ber, ber / spread, min(ber * spread, 0.5), genies[0].genie.hidden)


class _Genie:
    """What a run of hidden bits adds to the samples that it touches, and what the others do.

    It decides the bit at one `place` of the middle symbol's label.
    """

    def __init__(self, link: Link, place: int = 0) -> None:
        self.alphabet = alphabet = link.alphabet
        self.law = alphabet.law if link.emitters == 1 else AnyAmounts(*alphabet.encoder.releases)
        self.rows = responses_by_emitter(link.responses)  # (rows, E, C·N)
        self.noise = link.noise
        self.poisson = link.arrivals == "poisson"
        length, peak = len(self.rows), int(np.argmax(self.rows.sum(axis=(1, 2))))
        for bits in range(HIDDEN if self.poisson else _GAUSSIAN_HIDDEN, 0, -2):
            hidden = max(bits // alphabet.width, 1)
            self.hidden, self.symbols = hidden, length + hidden - 1
            swing = self._sums(np.ones((self.hidden, link.emitters)), "full")
            late = np.arange(self.symbols)[:, None] > peak + _NEAR
            far = late & (swing < _FAINT * link.mean_counts)
            self.near, self.far = ((swing > 0) & ~far).ravel(), ((swing > 0) & far).ravel()
            if self.near.sum() << (bits if self.poisson else max(2 * bits - 4, 0)) <= _MOST_MEANS:
                break
        # The middle symbol comes last, and the first half of the patterns has a 0 at that place.
        places = sorted(range(self.hidden), key=lambda i: i == self.hidden // 2)
        # There is a row for each hidden symbol and emitter.
        padded = (
            np.pad(own, ((i, self.hidden - 1 - i), (0, 0))).ravel()
            for i in places
            for own in self.rows.swapaxes(0, 1)
        )
        near_rows, far_rows = zip(*((row[self.near], row[self.far]) for row in padded), strict=True)
        order = np.argsort(alphabet.labels[alphabet.sequences(hidden)[:, -1], place], kind="stable")
        self.patterns = alphabet.patterns(hidden)[order].reshape(len(order), -1)
        self.mean_pattern = np.tile(alphabet.moments.mean, hidden)
        self.log_priors = alphabet.log_priors(hidden)[order]
        self.added, self.far_rows = self.patterns @ np.array(near_rows), np.array(far_rows)
        # It has the shape of the amounts, and is 0 where they are hidden.
        self.told = np.ones((self.symbols + length - 1, *alphabet.amounts.shape[1:]))
        self.told[length - 1 :][: self.hidden] = 0

    def _sums(self, bits: Floats, mode: str) -> Floats:
        """What these amounts add to each sample, of shape (symbols, C·N)."""
        of_emitters = zip(by_emitter(bits).T, self.rows.swapaxes(0, 1), strict=True)
        sums = [[_convolve(own, taps, mode) for taps in rows.T] for own, rows in of_emitters]
        return np.sum(sums, axis=0).T

    def floor(self, bits: Floats) -> Floats:
        """The mean of each sample if the hidden bits are 0."""
        return (self.noise + np.maximum(self._sums(bits * self.told, "valid"), 0)).ravel()


class _Patterns:
    """The means of the samples under each pattern of the hidden bits, given the other bits.

    They are taken relative to their `centre`, which keeps the digits at any M. The faint samples
    enter through K Gaussian statistics of variance 1, with means `summary`.
    """

    def __init__(self, genie: _Genie) -> None:
        self.genie, self.share = genie, 0.5  # the latter is s
        self._middle = genie.added.mean(axis=0)
        self.moves = genie.added - self._middle
        self._moved = self.moves.sum(axis=1)
        # These are written over: fresh memory for each draw would cost as much as the sums.
        self.means, self.logs, self._ratios, self._roots = np.empty((4, *self.moves.shape))

    def tell(self, bits: Floats) -> None:
        """Set the bits that the genie is told, and the means that follow from them."""
        genie, floor = self.genie, self.genie.floor(bits)
        near = np.maximum(floor[genie.near], LEAST_MEAN if genie.poisson else LEAST_VARIANCE)
        self.centre = near + self._middle
        np.add(genie.added, near, self.means)
        np.log(np.multiply(self.means, 1 / self.centre, self._ratios), self.logs)
        far = floor[genie.far] + genie.mean_pattern @ genie.far_rows
        information = 1 / far + (0 if genie.poisson else 0.5 / far**2)
        powers, axes = np.linalg.eigh((genie.far_rows * information) @ genie.far_rows.T)
        self.summary = (genie.patterns - genie.mean_pattern) @ axes * np.sqrt(np.maximum(powers, 0))

    def tilt(self, rng: np.random.Generator) -> Floats:
        """Choose s, and return for each told symbol a tilt of its amount that favours errors."""
        genie, tilts = self.genie, np.zeros(self.genie.told.shape)
        for turn in range(2):
            self.tell(genie.law.tilted_mean(tilts))
            if genie.poisson and self.means.min(initial=100) < 100 and not turn:
                self.share = self._best_share()
            share, (first, second, _) = self.share, self.pairs(rng)
            # How the log of a pair's overlap changes with the mean of each sample.
            ratio = (self.logs[second] - self.logs[first]).clip(-5, 5)
            slope = (1 - share) * np.expm1(share * ratio) + share * np.expm1((share - 1) * ratio)
            slopes = np.zeros((genie.symbols, genie.rows.shape[2]))
            slopes.ravel()[genie.near] = slope.mean(axis=0)
            pulls = [_correlated(slopes, own) for own in genie.rows.swapaxes(0, 1)]
            tilts = np.clip(np.transpose(pulls).reshape(tilts.shape) * genie.told, -3, 3)
        return tilts

    def log_ber_of_draw(self, tilts: Floats, rng: np.random.Generator) -> float:
        """`log_ber` for told symbols that are drawn with these tilts, weighted to undo them."""
        law = self.genie.law
        amounts = law.draw_tilted(tilts, rng)
        self.tell(amounts)
        return float(np.sum(law.log_mgf(tilts)) - np.sum(tilts * amounts)) + self.log_ber(rng)

    def _best_share(self) -> float:
        """The s, in tenths, with the least total overlap. Its log is convex, so descent works."""
        total, best = functools.cache(lambda tenths: log_sum(self.overlaps(tenths / 10))), 5
        for step in (1, -1):
            while 0 < best + step < 10 and total(best + step) < total(best):
                best += step
        return best / 10

    def overlaps(self, s: float) -> Floats:
        """log ∫ f_p^(1-s)·f_q^s, by p and q."""
        half, spread = len(self.summary) // 2, self.summary * math.sqrt(s * (1 - s))
        powers = np.repeat([1 - s, s], half)
        own = powers * self.genie.log_priors - (spread**2).sum(axis=1) / 2
        if self.genie.poisson:
            roots = self._roots
            if s == 0.5:
                np.subtract(np.sqrt(self._ratios, roots), 1, roots)
            else:
                np.expm1(np.multiply(self.logs, powers[:, None], roots), roots)
            own += roots @ self.centre - powers * self._moved
            roots[:half] *= self.centre
            total = roots[:half] @ roots[half:].T
        else:
            low, high = np.split(self.means, 2)
            gaps = (
                (p - high) ** 2 / (p + high) + np.log((p + high) ** 2 / (4 * p * high)) for p in low
            )
            total = np.array([each.sum(axis=1) for each in gaps]) / -4
        ones = np.ones(half)
        total += np.c_[spread[:half], own[:half], ones] @ np.c_[spread[half:], ones, own[half:]].T
        return total

    def pairs(self, rng: np.random.Generator) -> tuple[Floats, Floats, float]:
        """Draw pairs (p, q) in proportion to their overlap. Also returns the log of the total."""
        logs = self.overlaps(self.share)
        logs -= (most := logs.max())
        running = np.exp(np.maximum(logs, -100, out=logs), logs).cumsum(out=logs.ravel())
        evenly = (np.arange(_TRIALS) + rng.random(_TRIALS)) / _TRIALS
        first, second = np.divmod(np.searchsorted(running, evenly * running[-1]), len(logs))
        return first, second + len(logs), float(most + np.log(running[-1]))

    def log_ber(self, rng: np.random.Generator) -> float:
        """An unbiased estimate of the genie's BER given the told bits, as its logarithm."""
        (first, second, total), s = self.pairs(rng), self.share
        if self.genie.poisson:
            between = self.centre * np.exp((1 - s) * self.logs[first] + s * self.logs[second])
            counts = POISSON.counts(between, rng.standard_normal(between.shape))
            found = (counts - self.centre) @ self.logs.T
            found += self.logs @ self.centre - self._moved
        else:
            between = 2 / (1 / self.means[first] + 1 / self.means[second])
            left, inverse = rng.normal(between, np.sqrt(between)) - self.centre, 1 / self.means
            found = left @ (self.moves * inverse).T - left**2 @ inverse.T / 2
            found -= (self.moves**2 * inverse + self.logs).sum(axis=1) / 2
        statistics = rng.normal((1 - s) * self.summary[first] + s * self.summary[second])
        found += statistics @ self.summary.T - (self.summary**2).sum(axis=1) / 2
        zeros, ones = np.split(found + self.genie.log_priors, 2, axis=1)
        weights = np.minimum(log_sum(zeros, 1), log_sum(ones, 1))
        weights -= log_sum((1 - s) * zeros, 1) + log_sum(s * ones, 1)
        return total + float(log_sum(weights)) - math.log(_TRIALS)


def _correlated(slopes: Floats, rows: Floats) -> Floats:
    """Σ slopes·(the response of each symbol), for two arrays of shape (symbols, C·N)."""
    pairs = zip(slopes.T, rows[::-1].T, strict=True)
    return np.sum([_convolve(own, taps, "full") for own, taps in pairs], axis=0)


def _convolve(values: Floats, taps: Floats, mode: str) -> Floats:
    """Convolve directly where that is quick, which keeps a zero exact, and else by FFT."""
    if min(len(values), len(taps)) <= 1000:
        return np.convolve(values, taps, "full" if mode == "full" else "valid")
    from scipy.signal import fftconvolve

    return fftconvolve(values, taps, mode)
