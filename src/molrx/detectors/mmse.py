"""The decision-feedback minimum mean squared error equaliser."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from molrx import checks
from molrx.arrays import Floats
from molrx.detectors.base import Detector
from molrx.detectors.feedback import LinearFeedback
from molrx.detectors.pilots import Pilots, fit_model
from molrx.detectors.wiener import condensed, wiener_filter
from molrx.detectors.window import check_filter, check_tail, responses, responses_in_parts
from molrx.errors import InputError
from molrx.link import Link, as_link


class MMSE(LinearFeedback):
    """The decision-feedback minimum mean squared error equaliser.

    It filters this symbol and the next L' - 1, after cancelling the last L' - 1 decisions.
    `tail="covariance"` and `neighbours` are not in the paper.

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

    def __init__(
        self,
        link: Link,
        window: int = 2,
        tail: str = default_tail,
        neighbours: Sequence[Link] = (),
    ) -> None:
        window = as_link(link).check_window(window)
        check_tail(tail)
        check_filter(window, link.samples)
        links = [link, *map(as_link, checks.listed("neighbours", neighbours))]
        if any((each.memory, each.samples) != (link.memory, link.samples) for each in links):
            raise InputError("a neighbour has another memory or samples. Give it the link's.")
        # Bit 0 is the current one, and negative bits are later.
        first, last = 1 - window - max(each.lead for each in links), link.memory
        counted = range(first, window if tail == "ignore" else last)
        means = np.array(
            [
                each.noise
                + sum(part.sum(axis=0) for part in responses_in_parts(each, window, counted)) / 2
                for each in links
            ]
        )
        known = np.mean([responses(each, window, range(window)) for each in links], axis=0)
        mean, wanted, cancelled = means.mean(axis=0), known[0], known[1:]

        def noise() -> Iterator[Floats]:
            """Whatever varies and is not cancelled is noise to the filter, between links too."""
            for each, own in zip(links, means, strict=True):
                yield from (part / 2 for part in responses_in_parts(each, window, range(first, 1)))
                yield (responses(each, window, range(1, window)) - cancelled) / 2
                yield (own - mean)[None]
                if tail == "covariance":
                    yield from (
                        part / 2 for part in responses_in_parts(each, window, range(window, last))
                    )

        spread = condensed(noise(), len(mean)) / np.sqrt(len(links))
        super().__init__(
            *_equaliser(mean, mean, spread, wanted, cancelled, window), link.mean_counts
        )

    @classmethod
    def from_pilots(
        cls, samples: ArrayLike, bits: ArrayLike, order: int = 0, window: int = 2
    ) -> Detector:
        return LinearFeedback(*_fitted(Pilots.fit(samples, bits, window))[0])

    @classmethod
    def merit(cls, pilots: Pilots, order: int) -> float:
        (weights, _, _), wanted = _fitted(pilots)
        return float(wanted @ weights.ravel())

    @classmethod
    def reach(cls, window: int) -> int:
        return window

    @classmethod
    def check_size(cls, window: int, samples: int) -> None:
        check_filter(window, samples)


def _equaliser(
    mean: Floats, noise: Floats, spread: Floats, wanted: Floats, cancelled: Floats, window: int
) -> tuple[Floats, Floats, float]:
    """The weights, the feedback and the threshold, from the moments of the L'·N samples."""
    weights = wiener_filter(noise, spread, wanted / 4)
    feedback = cancelled @ weights
    return weights.reshape(window, -1), feedback, mean @ weights - feedback.sum() / 2


def _fitted(pilots: Pilots) -> tuple[tuple[Floats, Floats, float], Floats]:
    """The equaliser for known bits, and the response to the current one."""
    window = len(pilots.model.pulse)
    # Row k holds the `window` symbols that end at k. Only the rows that fit_model skips wrap round.
    stacked = np.hstack([np.roll(pilots.samples, k, axis=0) for k in reversed(range(window))])
    floor, pulse, noise = fit_model(stacked, pilots.bits, 2 * window - 1)
    mean, wanted = floor + pulse.sum(axis=0) / 2, pulse[window - 1]
    return _equaliser(mean, noise, pulse[:window] / 2, wanted, pulse[window:], window), wanted
