"""Maximum likelihood sequence detection on a short window."""

from molrx.detectors.branches import Branches
from molrx.detectors.viterbi import Viterbi
from molrx.detectors.window import window_model
from molrx.link import Link


class BandedMLSD(Viterbi):
    """Eq. 11: Viterbi over the last `window` bits, on the truncated m-th difference."""

    options = ("order", "window", "tail")
    default_tail = "ignore"

    def __init__(
        self,
        link: Link,
        order: int = 0,
        window: int = 2,
        tail: str = default_tail,
        from_silence: bool = False,
    ) -> None:
        super().__init__(Branches.from_model(window_model(link, window, tail), order), from_silence)
