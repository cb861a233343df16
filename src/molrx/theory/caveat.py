"""Whether an approximate BER holds for the arrivals that a link really has."""

from molrx.derivative import derivative_matrix
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.matd import MaTD
from molrx.link import Link
from molrx.simulation.tilted import sampled_ber
from molrx.theory.result import Theory

_CLOSE = 1.1  # the factor within which an approximation applies


def caveat(link: Link, detector: LinearThreshold | MaTD, found: Theory) -> str:
    """Empty if sampling `link` at the same threshold confirms `found`."""
    if isinstance(detector, MaTD):
        operator = derivative_matrix(detector.order, link.samples)
    else:
        operator = detector.weights[None]
    _, ber, error = sampled_ber(link, operator, found.threshold)
    too_low = ber - 4 * error > _CLOSE * found.ber
    too_high = _CLOSE * (ber + 4 * error) < found.ber and not found.is_bound
    if not (too_low or too_high):
        return ""
    return (
        f"the approximation does not apply: with {link.arrivals.title()} arrivals "
        f"the BER at this threshold is about {ber:.2g}"
    )
