"""The decision-feedback minimum mean squared error equaliser."""

from collections.abc import Sequence

import numpy as np

from molrx import checks, limits
from molrx.arrays import Floats
from molrx.detectors.feedback import LinearFeedback
from molrx.detectors.wiener import wiener_filter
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
        later = window - 1 + max(each.lead for each in links)
        responses = np.array([_responses(each, window, later) for each in links])
        undecided, decided, older = np.split(responses, [later + 1, later + window], axis=1)
        counted = responses[:, : later + window] if tail == "ignore" else responses
        means = counted.sum(axis=1) / 2 + [[each.noise] for each in links]
        mean, cancelled = means.mean(axis=0), decided.mean(axis=0)

        # Whatever varies and is not cancelled is noise to the filter, between links too.
        parts = [undecided / 2, (decided - cancelled) / 2, (means - mean)[:, None]]
        if tail == "covariance":
            parts.append(older / 2)
        spread = np.concatenate(parts, axis=1).reshape(-1, len(mean)) / np.sqrt(len(links))
        weights = wiener_filter(mean, spread, undecided[:, -1].mean(axis=0) / 4)

        feedback = cancelled @ weights
        threshold = mean @ weights - feedback.sum() / 2
        super().__init__(weights.reshape(window, -1), feedback, threshold, link.mean_counts)


def _responses(link: Link, window: int, later: int) -> Floats:
    """What each bit adds to the L'·N observed samples: from `later` symbols ahead to the oldest."""
    padded = np.pad(link.molecules * link.taps, [(later - link.lead, window), (0, 0)])
    rows = later + link.memory
    return np.hstack([padded[ahead : ahead + rows] for ahead in range(window)])
