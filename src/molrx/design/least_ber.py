"""The lowest BER on a design's whole scale, for a receiver that misses its target everywhere.

The search for the target leaves a BER unknown wherever a bound or a short run shows that it is too
high. The lowest BER can lie at just such a place, so this is a search by branch and bound: a place
is looked at more closely for as long as its BER could still be the lowest.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from molrx.design.curve import UNREACHABLE, BerCurve, ProbedBer

TOLERANCE = 0.01  # A place is passed over if it cannot lower the result by this share.


class Looks(NamedTuple):
    """Three ways to learn about the BER at a place, from the cheapest to the most accurate."""

    lower_bound: Callable[[float], float]
    rough: Callable[[float], ProbedBer]  # Its `is_rough` says whether `careful` would do better.
    careful: Callable[[float], ProbedBer]


def least_ber(scanned: BerCurve, grid: list[float], looks: Looks) -> ProbedBer:
    """The lowest BER at the grid's places, and in the dips between them."""
    curve = BerCurve(looks.careful, scanned.target, scanned.resolution)
    curve.update({place: scanned[place] for place in grid})
    _look_where_ruled_out(curve, looks)
    least = _look_where_rough(curve, looks)

    dips = [index for index in range(len(grid)) if curve.is_dip(grid, index, TOLERANCE)]
    for index in sorted(dips, key=lambda index: curve[grid[index]].ber):
        if _deepest_possible(curve, grid, index) < (1 - TOLERANCE) * least:
            least = min(least, curve[curve.bottom(grid, index)].ber)
    return min((found for found in curve.values() if not found.is_rough), key=lambda x: x.ber)


def _look_where_ruled_out(curve: BerCurve, looks: Looks) -> None:
    """Give a rough BER to each place that has none, unless its bound is above a known BER."""
    bounds = {place: looks.lower_bound(place) for place in curve if curve[place] is UNREACHABLE}
    ceiling = min(found.ci_high for found in curve.values())
    for place in sorted(bounds, key=bounds.__getitem__):
        if bounds[place] >= (1 - TOLERANCE) * ceiling:
            break
        curve[place] = looks.rough(place)
        ceiling = min(ceiling, curve[place].ci_high)


def _look_where_rough(curve: BerCurve, looks: Looks) -> float:
    """Replace each rough BER that could be the lowest by a careful one. Returns the lowest."""
    least = min((found.ber for found in curve.values() if not found.is_rough), default=math.inf)
    rough = [place for place in curve if curve[place].is_rough]
    for place in sorted(rough, key=lambda place: curve[place].ber):
        if curve[place].ci_low < (1 - TOLERANCE) * least:
            curve[place] = looks.careful(place)
            least = min(least, curve[place].ber)
    return least


def _deepest_possible(curve: BerCurve, grid: list[float], index: int) -> float:
    """How low the BER can fall between the neighbours of a dip's lowest point, if log BER is
    convex there. It then lies above each line from a neighbour through that point."""
    if index == 0:
        return 0.0
    before, here, after = grid[index - 1 : index + 2]
    ber = curve[here].ber
    steps = (after - here) / (here - before)
    past_the_point = ber * (ber / curve[before].ber) ** steps
    short_of_the_point = ber * (ber / curve[after].ber) ** (1 / steps)
    return min(past_the_point, short_of_the_point)
