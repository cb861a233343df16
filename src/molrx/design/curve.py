"""Where a BER that is costly to find first falls to a target, and where it has its dips."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtri

from molrx.detectors.base import Threshold

_DIP_RISE = 0.1  # After a dip that is worth a search, the BER rises by at least this share.


class ProbedBer(NamedTuple):
    """A BER at one place, with its 95% interval and the threshold that it was found at."""

    ber: float
    ci_low: float
    ci_high: float
    threshold: Threshold | None = None
    is_bound: bool = False  # whether theory gave only an upper bound
    is_rough: bool = False  # whether it comes from only a few thousand symbols


UNREACHABLE = ProbedBer(math.inf, math.inf, math.inf)  # stands for a place that a bound rules out


class BerCurve(dict[float, ProbedBer]):
    """The BER by place on a design's scale. Each value is probed when it is first looked up."""

    def __init__(
        self, probe: Callable[[float], ProbedBer], target: float, resolution: float
    ) -> None:
        self.probe, self.target, self.resolution = probe, target, resolution

    def __missing__(self, place: float) -> ProbedBer:
        return self.setdefault(place, self.probe(place))

    def crossing(self, field: str, grid: list[float]) -> float | None:
        """The first place found at which this field of a `ProbedBer` meets the target.

        It lies within the first step of the grid that ends by meeting the target. A place that
        misses the target lies at most `resolution` before it, or a quarter of that step.
        """

        def excess(x: float) -> float:
            value = getattr(self[x], field)
            size = max(abs(_straight(self.target) - _straight(value)), 1e-9)
            return -size if value <= self.target else size

        index = next((i for i, x in enumerate(grid) if excess(x) < 0), None)
        if not index:
            return None if index is None else grid[0]

        def first() -> float:
            return min(x for x in self if grid[index - 1] < x <= grid[index] and excess(x) < 0)

        high = first()
        low = max(x for x in self if grid[index - 1] <= x < high)
        brentq(excess, low, high, xtol=min(self.resolution, (grid[index] - grid[index - 1]) / 4))
        return first()

    def interpolated(self, field: str, grid: list[float]) -> float | None:
        """`crossing` for a curve that is smooth between the two points on either side."""
        if (high := self.crossing(field, grid)) is None or high == grid[0]:
            return high
        low = max(x for x in self if x < high)
        heights = [_straight(getattr(self[x], field)) for x in (low, high)]
        return float(np.interp(_straight(self.target), heights, [low, high]))

    def with_dips(self, grid: list[float]) -> list[float]:
        """The grid, with the bottom of each dip that it shows before it first meets the target."""
        bottoms = []
        for index, place in enumerate(grid):
            if self[place].ber <= self.target:
                break
            if self.is_dip(grid, index, _DIP_RISE):
                bottoms.append(self.bottom(grid, index))
                if self[bottoms[-1]].ci_high <= self.target:
                    break
        return sorted({*grid, *bottoms})

    def is_dip(self, grid: list[float], index: int, rise: float) -> bool:
        """Whether the BER is lower at this point of the grid than at its neighbours, and then
        clearly rises by the share `rise` within two steps."""
        here = self[grid[index]]
        if any(self[x].ber < here.ber for x in grid[max(index - 1, 0) : index + 2]):
            return False
        later = grid[index + 1 : index + 3]
        return any(here.ci_high < (1 - rise) * self[x].ci_low for x in later)

    def bottom(self, grid: list[float], index: int) -> float:
        """The place of the least BER between the neighbours of this point, by Brent's method."""
        start = grid[max(index - 1, 0)]
        stop = grid[index + 1]
        best = minimize_scalar(
            lambda x: math.log(min(self[float(x)].ber, 1) + 1e-300),
            bounds=(start, stop),
            method="bounded",
            options={"xatol": min(self.resolution, (stop - start) / 20)},
        )
        return float(best.x)


def _straight(ber: float) -> float:
    """log Q⁻¹(BER), which is linear in log M for a receiver that only shot noise limits."""
    return math.log(-ndtri(min(max(ber, 1e-300), 0.49)))
