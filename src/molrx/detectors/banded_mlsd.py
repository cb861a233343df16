"""Maximum likelihood sequence detection on a short window."""

from molrx.derivative import check_order
from molrx.detectors.branches import branches_of, check_likelihood, longest_trellis
from molrx.detectors.viterbi import Viterbi
from molrx.detectors.window import AHEAD, window_model
from molrx.link import Link, as_link


class BandedMLSD(Viterbi):
    """Eq. 11: Viterbi over the last `window` bits, on the truncated m-th difference.

    With a delay, the trellis also spans up to three later bits that leak into a symbol.
    """

    options = ("order", "window", "tail", "likelihood")
    default_tail = "ignore"

    def __init__(
        self,
        link: Link,
        order: int = 0,
        window: int = 2,
        tail: str = default_tail,
        from_silence: bool = False,
        likelihood: str = "gaussian",
    ) -> None:
        check_likelihood(likelihood, check_order(order, as_link(link).samples), tail)
        room = max(longest_trellis(link.samples) - link.check_window(window), 0)
        model = window_model(link, window, tail, min(AHEAD, room))
        super().__init__(branches_of(model, order, likelihood), from_silence)
