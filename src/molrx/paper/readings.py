"""The choices that the paper leaves open, on which a verdict could depend."""

from typing import NamedTuple


class Reading(NamedTuple):
    """One way to read the paper. The defaults are ours.

    Attributes:
        highest_order: The highest derivative order m that counts. The paper does not say in its
            text which orders it plots.
        least_ber: The paper argues from simulated curves. So a comparison counts only if the worse
            of its two BERs is at least this, which 1e8 bits could show.
        banded_tail: What banded MLSD does about the bits outside its window.
        matd_threshold: MaTD's threshold is the best by Clark's approximation, or the truly best.
    """

    highest_order: int = 3
    least_ber: float = 1e-8
    banded_tail: str = "ignore"
    matd_threshold: str = "clark"


OURS = Reading()

# Each changes one choice. The text completes "It holds ...".
OTHERS = {
    "with m = 4 too": Reading(highest_order=4),
    "with BERs below 1e-8 too": Reading(least_ber=0.0),
    "if banded MLSD adds the mean of older bits": Reading(banded_tail="mean"),
    "with MaTD at its truly best threshold": Reading(matd_threshold="best"),
}
