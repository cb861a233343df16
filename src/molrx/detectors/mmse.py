"""The decision-feedback minimum mean squared error equaliser."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx.detectors.base import Cost, Detector
from molrx.detectors.estimation.pilots import Pilots, fit_model
from molrx.detectors.estimation.wiener import condensed, wiener_filter
from molrx.detectors.estimation.window import TAILS, check_filter, isi_mean, isi_roots, responses
from molrx.detectors.search.feedback import LinearFeedback
from molrx.detectors.search.score_feedback import SymbolScores
from molrx.errors import InputError
from molrx.link import Link
from molrx.transmitter.alphabet import ON_OFF
from molrx.transmitter.base import Transmitter
from molrx.transmitter.thresholds import rising_thresholds

# The least variance of the estimate's error, over the prior's. Below it, rounding would decide.
_LEAST_ERROR = 1e-9


class MMSE(LinearFeedback):
    """The decision-feedback minimum mean squared error equaliser.

    It filters this symbol and the next L' - 1, after cancelling the last L' - 1 decisions.
    `tail="covariance"` and `neighbours` are not in the paper. With several emitters it estimates
    all their amounts, and takes the symbol that is likeliest if its error is Gaussian.

    Args:
        link: The link that the detector is built for.
        window: L'.
        tail: Whether to "ignore" the older bits, add their "mean", or their "covariance" too.
        neighbours: Links that the receiver may meet in place of `link`, all equally likely. The
            error is then least on average over them all.
    """

    name, title, origin = "mmse", "MMSE", "paper"
    options = ("window", "tail", "uncertainty")
    default_tail = "mean"
    _scores: SymbolScores | None = None  # its rule, if the link has several emitters

    def __init__(
        self,
        link: Link,
        window: int = 2,
        tail: str = default_tail,
        neighbours: Sequence[Link] = (),
    ) -> None:
        window = self.checked_link(link).check_window(window)
        checks.choice("tail", tail, TAILS)
        check_filter(window, link.total_samples)
        links = [link, *map(self.checked_link, checks.listed("neighbours", neighbours))]
        if len({(e.memory, e.samples, e.emitters, e.counters) for e in links}) > 1:
            raise InputError("a neighbour has another memory or samples. Give it the link's.")
        # Bit 0 is the current one, and negative bits are later.
        first, last = 1 - window - max(each.lead for each in links), link.memory
        counted = range(first, window if tail == "ignore" else last)
        means = np.array([each.noise + isi_mean(each, window, counted) for each in links])
        known = np.mean([responses(each, window, range(window)) for each in links], axis=0)
        mean, wanted, cancelled = means.mean(axis=0), known[0], known[1:]

        def noise() -> Iterator[Floats]:
            """Whatever varies and is not cancelled is noise to the filter, between links too."""
            for each, own in zip(links, means, strict=True):
                yield from isi_roots(each, window, range(first, 1))
                yield each.alphabet.isi_root(responses(each, window, range(1, window)) - cancelled)
                yield (own - mean)[None]
                if tail == "covariance":
                    yield from isi_roots(each, window, range(window, last))

        spread = condensed(noise(), len(mean)) / np.sqrt(len(links))
        moments = _Moments(mean, mean, spread, wanted, cancelled)
        if link.emitters == 1:
            equaliser = moments.equaliser(link.alphabet, window)
            super().__init__(*equaliser, link.mean_counts, _steps_above_lowest(link.alphabet))
            return
        self._scores = moments.scores(link.alphabet, window)
        self.weights = self._scores.weights
        self.feedback = self._scores.feedback
        self.filler = link.mean_counts
        self.samples = link.total_samples
        self.levels = link.alphabet.levels
        self.looks_back = self.looks_ahead = window - 1

    @property
    def cost(self) -> Cost:
        return self._scores.cost if self._scores else super().cost

    def _equalise(self, columns: Floats, decided: Bits) -> None:
        if self._scores:
            self._scores.decide(columns, decided)
        else:
            super()._equalise(columns, decided)

    @classmethod
    def from_pilots(
        cls, samples: ArrayLike, bits: ArrayLike, order: int = 0, window: int = 2
    ) -> Detector:
        pilots = Pilots.fit(samples, bits, window)
        return LinearFeedback(*_fitted_moments(pilots).equaliser(ON_OFF, len(pilots.model.pulse)))

    @classmethod
    def merit(cls, pilots: Pilots, order: int) -> float:
        moments = _fitted_moments(pilots)
        return float(moments.wanted @ moments.weights(ON_OFF))

    @classmethod
    def reach(cls, window: int) -> int:
        return window

    @classmethod
    def check_size(cls, window: int, samples: int) -> None:
        check_filter(window, samples)


class _Moments(NamedTuple):
    """The moments of the L'·N samples that the equaliser filters.

    With several emitters, each response has an axis for them before that of the samples.
    """

    mean: Floats
    noise: Floats  # the covariance of the shot noise, or its diagonal
    spread: Floats  # a root of the covariance of the bits that are not cancelled
    wanted: Floats  # the response to the current bit
    cancelled: Floats  # (L' - 1, L'·N): the responses to the bits that are fed back

    def weights(self, alphabet: Transmitter) -> Floats:
        """The solution of the Wiener-Hopf equations."""
        return wiener_filter(self.noise, self.spread, alphabet.variance * self.wanted)

    def equaliser(self, alphabet: Transmitter, window: int) -> tuple[Floats, Floats, Floats]:
        """The weights, the feedback and the thresholds of a `LinearFeedback`.

        The thresholds are the best for the priors, if the filter's error is Gaussian.
        """
        feedback = self.cancelled @ (weights := self.weights(alphabet))
        amounts, log_priors = alphabet.amounts, np.log(alphabet.priors)
        centre = self.mean @ weights - (alphabet.mean - amounts[0]) * feedback.sum()
        gain = float(self.wanted @ weights)

        def best_between(low: int, high: int) -> float:
            middle = gain * ((amounts[low] + amounts[high]) / 2 - alphabet.mean)
            odds = (log_priors[high] - log_priors[low]) / (amounts[high] - amounts[low])
            return float(centre + middle - alphabet.variance * max(1 - gain, 0) * odds)

        thresholds = np.array(rising_thresholds(alphabet.levels, best_between))
        return weights.reshape(window, -1), alphabet.step * feedback, thresholds

    def scores(self, alphabet: Transmitter, window: int) -> SymbolScores:
        """The rule for several emitters, in the coordinates u of their `Moments`.

        With H the response to u and R the covariance of the samples, the Wiener estimate is
        û = H·R⁻¹·(y - mean). It equals G·u plus an error of covariance G·(I - G), for G = H·R⁻¹·Hᵀ.
        Up to a constant, the log-likelihood of u is then uᵀ·(I - G)⁻¹·(û - G·u/2).
        """
        root = alphabet.moments.root
        response = root @ self.wanted
        weights = wiener_filter(self.noise, self.spread, response.T)
        gain = response @ weights
        coordinates = alphabet.moments.coordinates(alphabet.amounts)

        shares, axes = np.linalg.eigh((gain + gain.T) / 2)
        precision = (axes / np.maximum(1 - shares, _LEAST_ERROR)) @ axes.T
        slopes = coordinates @ precision
        offsets = np.log(alphabet.priors) - np.sum(slopes * (coordinates @ gain), axis=1) / 2
        return SymbolScores(
            weights=weights.reshape(window, -1, len(root)).swapaxes(1, 2),
            feedback=coordinates @ root @ self.cancelled @ weights,
            slopes=slopes,
            offsets=offsets - slopes @ (self.mean @ weights),
        )


def _steps_above_lowest(alphabet: Transmitter) -> Floats | None:
    """What each decision feeds back, if that is not its own number."""
    if alphabet.encoder.unit or alphabet.levels == 2:
        return None
    return (alphabet.amounts - alphabet.amounts[0]) / alphabet.step


def _fitted_moments(pilots: Pilots) -> _Moments:
    window = len(pilots.model.pulse)
    # Row k holds the `window` symbols that end at k. Only the rows that fit_model skips wrap round.
    stacked = np.hstack([np.roll(pilots.samples, k, axis=0) for k in reversed(range(window))])
    floor, pulse, noise = fit_model(stacked, pilots.bits, 2 * window - 1)
    mean, spread = floor + ON_OFF.isi_mean(pulse), ON_OFF.isi_root(pulse[:window])
    return _Moments(mean, noise, spread, pulse[window - 1], pulse[window:])
