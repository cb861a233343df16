"""Maximum likelihood sequence detection on the whole channel memory."""

from molrx.derivative import check_order
from molrx.detectors.branches import Branches
from molrx.detectors.viterbi import Viterbi
from molrx.detectors.window import window_model
from molrx.link import Link


class MLSD(Viterbi):
    """Eq. 10, for small L.

    Its D is square with |det D| = 1, so `order` changes no likelihood and no decision.
    """

    options = ("order",)

    def __init__(self, link: Link, order: int = 0, from_silence: bool = False) -> None:
        check_order(order, link.samples)
        model = window_model(link, link.memory, "ignore")
        super().__init__(Branches.from_model(model, order=0), from_silence)
