"""Maximum likelihood sequence detection on a short window."""

from molrx.derivative import check_order
from molrx.detectors.estimation.counter_filters import check_counters
from molrx.detectors.estimation.window import symbols_ahead, window_model
from molrx.detectors.search import branches
from molrx.detectors.search.branches import BranchDetector, branches_of, longest_trellis
from molrx.detectors.search.viterbi import Viterbi
from molrx.link import Link
from molrx.support import TRELLIS_MODELS


class BandedMLSD(Viterbi, BranchDetector):
    """Banded maximum likelihood sequence detection (Eq. 11): a Viterbi search over L' bits.

    With a delay, the trellis also spans up to three later bits that leak into a symbol.

    Args:
        link: The link that the detector is built for.
        order: m, how often the samples of a symbol are differenced, at each counter by itself.
        window: L', the number of bits that are modelled, from the current one back.
        tail: Whether to "ignore" the older bits, add their "mean", or their "covariance" too.
        from_silence: Whether the bits before the first symbol are known to be 0.
        likelihood: "gaussian", the paper's metric, or "poisson", which needs order 0.
    """

    name, title, origin = "banded_mlsd", "banded MLSD", "paper"
    options = ("order", "window", "tail", "likelihood")
    default_tail, search = "ignore", Viterbi
    supports = TRELLIS_MODELS
    _counters = 1

    def __init__(
        self,
        link: Link,
        order: int = 0,
        window: int = 2,
        tail: str = default_tail,
        from_silence: bool = False,
        likelihood: str = "gaussian",
    ) -> None:
        order = check_order(order, self.checked_link(link).samples)
        branches.check_likelihood(likelihood, order, tail)
        longest = longest_trellis(link.total_samples, link.alphabet.width)
        room = max(longest - link.check_window(window), 0)
        model = window_model(link, window, tail, min(symbols_ahead(link), room))
        super().__init__(branches_of(model, order, likelihood), from_silence)
        self._counters = link.counters

    def check_runs_on(self, link: Link) -> None:
        super().check_runs_on(link)
        check_counters(self._counters, link)
