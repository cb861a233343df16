"""Maximum likelihood sequence detection on the whole channel memory."""

from molrx.derivative import check_order
from molrx.detectors.estimation.window import window_model
from molrx.detectors.search.branches import BranchDetector, branches_of, check_likelihood
from molrx.detectors.search.viterbi import Viterbi
from molrx.link import Link
from molrx.support import TRELLIS_MODELS


class MLSD(Viterbi, BranchDetector):
    """Maximum likelihood sequence detection (Eq. 10), for a memory L of up to 16.

    With a delay, the trellis also spans the later bits that leak into a symbol.

    Args:
        link: The link that the detector is built for.
        order: m. It changes no decision, because this D is square with |det D| = 1.
        from_silence: Whether the bits before the first symbol are known to be 0.
        likelihood: "gaussian", the paper's metric, or "poisson", which needs order 0.
    """

    name, title, origin, scales = "mlsd", "MLSD", "paper", False
    options, search = ("order", "likelihood"), Viterbi
    supports = TRELLIS_MODELS

    def __init__(
        self, link: Link, order: int = 0, from_silence: bool = False, likelihood: str = "gaussian"
    ) -> None:
        check_likelihood(likelihood, check_order(order, self.checked_link(link).samples))
        model = window_model(link, link.memory, "ignore", link.lead)
        super().__init__(branches_of(model, 0, likelihood), from_silence)
