"""The decision-feedback minimum mean squared error equaliser."""

from collections.abc import Iterator, Sequence

import numpy as np

from molrx import checks, limits
from molrx.arrays import Floats
from molrx.detectors.feedback import LinearFeedback
from molrx.detectors.wiener import condensed, wiener_filter
from molrx.detectors.window import check_tail
from molrx.errors import InputError
from molrx.link import Link, as_link


def check_filter(window: int, samples: int) -> None:
    """Refuse a filter that is too long to design."""
    if window * samples > limits.FILTER_SAMPLES:
        raise InputError(
            f"window·samples is {window * samples:,}, past the limit of "
            f"{limits.FILTER_SAMPLES:,}. Lower the window."
        )


class MMSE(LinearFeedback):
    """Filters this symbol and the next L' - 1, after cancelling the last L' - 1 decisions.

    `neighbours` are links that the receiver may meet in place of `link`, all equally likely.
    The error is then least on average over them all. That and `tail="covariance"` are not in
    the paper.
    """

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
                each.noise + sum(part.sum(axis=0) for part in _parts(each, window, counted)) / 2
                for each in links
            ]
        )
        known = np.mean([_responses(each, window, range(window)) for each in links], axis=0)
        mean, wanted, cancelled = means.mean(axis=0), known[0], known[1:]

        def noise() -> Iterator[Floats]:
            """Whatever varies and is not cancelled is noise to the filter, between links too."""
            for each, own in zip(links, means, strict=True):
                yield from (part / 2 for part in _parts(each, window, range(first, 1)))
                yield (_responses(each, window, range(1, window)) - cancelled) / 2
                yield (own - mean)[None]
                if tail == "covariance":
                    yield from (part / 2 for part in _parts(each, window, range(window, last)))

        spread = condensed(noise(), len(mean)) / np.sqrt(len(links))
        weights = wiener_filter(mean, spread, wanted / 4)

        feedback = cancelled @ weights
        threshold = mean @ weights - feedback.sum() / 2
        super().__init__(weights.reshape(window, -1), feedback, threshold, link.mean_counts)


def _responses(link: Link, window: int, bits: range) -> Floats:
    """What each of some bits, counted back from the current one, adds to the L'·N samples."""
    rows = link.lead + np.array(bits, int)[:, None] + np.arange(window)
    inside = (rows >= 0) & (rows < len(link.taps))
    taps = link.taps[np.where(inside, rows, 0)] * inside[:, :, None]
    return link.molecules * taps.reshape(len(bits), window * link.samples)


def _parts(link: Link, window: int, bits: range) -> Iterator[Floats]:
    """`_responses`, a few thousand bits at a time."""
    return (_responses(link, window, bits[i : i + 4096]) for i in range(0, len(bits), 4096))
