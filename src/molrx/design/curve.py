"""Where a BER that is costly to find first falls to a target, as M rises."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtri

from molrx.detectors.base import Threshold


class ProbedBer(NamedTuple):
    """A BER at one M, with its 95% interval and the threshold that it was found at."""

    ber: float
    ci_low: float
    ci_high: float
    threshold: Threshold | None = None
    is_bound: bool = False  # whether theory gave only an upper bound
    is_rough: bool = False  # whether it comes from only a few thousand symbols


UNREACHABLE = ProbedBer(math.inf, math.inf, math.inf)  # stands for an M that a bound rules out


class BerCurve(dict[float, ProbedBer]):
    """The BER by log10 M. Each value is probed when it is first looked up."""

    def __init__(
        self, probe: Callable[[float], ProbedBer], target: float, resolution: float
    ) -> None:
        self.probe, self.target, self.resolution = probe, target, resolution

    def __missing__(self, log10_molecules: float) -> ProbedBer:
        return self.setdefault(log10_molecules, self.probe(log10_molecules))

    def crossing(self, field: str, grid: list[float]) -> float | None:
        """The least M found at which this field of a `ProbedBer` meets the target, before the first
        point of the grid that does. One that misses it lies at most `resolution` lower."""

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
        brentq(excess, max(x for x in self if x < high), high, xtol=self.resolution)
        return first()

    def interpolated(self, field: str, grid: list[float]) -> float | None:
        """`crossing` for a curve that is smooth between the two points on either side."""
        if (high := self.crossing(field, grid)) is None or high == grid[0]:
            return high
        low = max(x for x in self if x < high)
        heights = [_straight(getattr(self[x], field)) for x in (low, high)]
        return float(np.interp(_straight(self.target), heights, [low, high]))

    def dips(self, grid: list[float]) -> list[float]:
        """The bottom of each dip that the scan shows before it first reaches the target."""
        rates = []
        for x in grid:
            if self[x].ber <= self.target:
                break
            rates.append(self[x])
        bottoms = []
        for i, rate in enumerate(rates[:-1]):
            lowest = rate.ber <= min(other.ber for other in rates[max(i - 1, 0) : i + 2])
            if lowest and rate.ci_high < 0.9 * max(other.ci_low for other in rates[i + 1 : i + 3]):
                best = minimize_scalar(
                    lambda x: math.log(min(self[float(x)].ber, 1) + 1e-300),
                    bounds=(grid[max(i - 1, 0)], grid[i + 1]),
                    method="bounded",
                    options={"xatol": self.resolution},
                )
                bottoms.append(float(best.x))
        return bottoms


def _straight(ber: float) -> float:
    """log Q⁻¹(BER), which is linear in log M for a receiver that only shot noise limits."""
    return math.log(-ndtri(min(max(ber, 1e-300), 0.49)))
