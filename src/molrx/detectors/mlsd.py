"""Maximum likelihood sequence detection on the whole channel memory."""

from numpy.typing import ArrayLike

from molrx.derivative import check_order
from molrx.detectors.base import Detector
from molrx.detectors.branches import branches_of, check_likelihood, fitted_branches
from molrx.detectors.pilots import Pilots
from molrx.detectors.viterbi import Viterbi
from molrx.detectors.window import window_model
from molrx.link import Link, as_link


class MLSD(Viterbi):
    """Maximum likelihood sequence detection (Eq. 10), for a memory L of up to 16.

    With a delay, the trellis also spans the later bits that leak into a symbol.

    Args:
        link: The link that the detector is built for.
        order: m. It changes no decision, because this D is square with |det D| = 1.
        from_silence: Whether the bits before the first symbol are known to be 0.
        likelihood: "gaussian", the paper's metric, or "poisson", which needs order 0.
    """

    name, title, origin, scales = "mlsd", "MLSD", "paper", False
    options = ("order", "likelihood")

    def __init__(
        self, link: Link, order: int = 0, from_silence: bool = False, likelihood: str = "gaussian"
    ) -> None:
        check_likelihood(likelihood, check_order(order, as_link(link).samples))
        model = window_model(link, link.memory, "ignore", link.lead)
        super().__init__(branches_of(model, 0, likelihood), from_silence)

    @classmethod
    def from_pilots(
        cls,
        samples: ArrayLike,
        bits: ArrayLike,
        order: int = 0,
        window: int = 2,
        likelihood: str = "gaussian",
    ) -> Detector:
        check_likelihood(likelihood, order)
        return Viterbi(fitted_branches(Pilots.fit(samples, bits, window), 0, likelihood))
