"""The beam search, which comes close to the limit on any link. It is not in the paper."""

from typing import Any

from numpy.typing import ArrayLike

from molrx import limits
from molrx._util import checks
from molrx.detectors.base import Detector, Refits
from molrx.detectors.estimation.pulse_fit import pulse_from_pilots
from molrx.detectors.estimation.pulse_model import PulseModel, dead_time, faint_rows
from molrx.detectors.search.branches import check_likelihood
from molrx.detectors.search.survivors import check_tracking
from molrx.detectors.search.tree_plan import plan_search
from molrx.detectors.search.tree_search import TreeSearch
from molrx.link import Link
from molrx.transmitter.alphabet import ON_OFF
from molrx.transmitter.base import Transmitter

PATHS = 1024
_MOST_FAINT = 16  # rows before the pulse is felt that are kept, unless they are faint


class Beam(TreeSearch):
    """Sequence detection on all L taps by a pruned tree search, with nothing to tune.

    It extends every path by each symbol, and keeps those that are nearly as likely as the best. An
    equaliser adds the evidence of later samples, so a few paths suffice even if a pulse rises
    slowly. Its paths are those that the transmitter can send, so it decodes a code as well, and
    `decode_bits` gives the information bits. The prior work is Anderson's M-algorithm and Simmons's
    T-algorithm.

    Args:
        link: The link that the detector is built for.
        paths: The most paths that it keeps, which caps its work.
        likelihood: "poisson", or "gaussian" for the paper's metric.
        tracking: As for `PSP`. By default it adapts.
        prune: Whether unlikely paths are dropped. Without that, with `tracking=0` and with
            2^(L - 1) paths, it decides as `MLSD`.

    >>> from molrx import simulate
    >>> link = Link.from_channel(symbol_ratio=0.15, memory=12, molecules=1e5)
    >>> simulate(link, Beam(link), max_bits=1e4).errors
    0
    """

    name, title, adapts = "beam", "beam", True
    options = ("paths", "likelihood", "tracking")
    refits = Refits(growth=1.0, span=512, overlap=128)

    def __init__(
        self,
        link: Link,
        paths: int = PATHS,
        likelihood: str = "poisson",
        tracking: float | None = None,
        prune: bool = True,
    ) -> None:
        check_likelihood(likelihood)
        model = PulseModel.of_link(link, _first_row(self.checked_link(link)), likelihood)
        paths, prune = check_paths(paths, link.total_samples), checks.instance("prune", prune, bool)
        super().__init__(plan_search(model, link.alphabet, prune), paths, check_tracking(tracking))

    @classmethod
    def from_pilots(
        cls,
        samples: ArrayLike,
        bits: ArrayLike,
        order: int = 0,
        window: int = 2,
        likelihood: str = "gaussian",
        tracking: float | None = None,
        before: ArrayLike = (),
        paths: int = PATHS,
        alphabet: Transmitter = ON_OFF,
    ) -> Detector:
        """See `PSP.from_pilots`. The whole pulse is fitted, so `window` plays no part.

        With another `alphabet` than on-off keying, `bits` are its symbols. Together with `before`
        they are the start of a message.
        """
        checks.instance("alphabet", alphabet, Transmitter)
        check_likelihood(likelihood, checks.whole("order", order))
        checks.whole("window", window, 1)
        model = pulse_from_pilots(samples, bits, before, likelihood, True, alphabet)
        paths = check_paths(paths, len(model.floor))
        return TreeSearch(plan_search(model, alphabet), paths, check_tracking(tracking))

    @classmethod
    def reach(cls, window: int) -> int:
        return limits.MEMORY

    @classmethod
    def check_options(cls, **options: Any) -> None:
        check_paths(options.get("paths", PATHS), 1)
        check_tracking(options.get("tracking"))


def check_paths(paths: int, samples: int) -> int:
    return checks.whole("paths", paths, 1, min(limits.PATHS, limits.PATH_SAMPLES // samples))


def _first_row(link: Link) -> int:
    """The first row of the taps that is searched. A faint start costs the search no paths."""
    felt = dead_time(link)
    return max(min(faint_rows(link), felt), felt - _MOST_FAINT)
