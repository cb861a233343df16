"""The global search for the threshold γ."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from molrx._util.arrays import Floats

# From thresholds to log P(miss) and log P(false alarm).
LogTails = Callable[[Floats], tuple[Floats, Floats]]


def best_threshold(
    log_tails: LogTails,
    low: float,
    high: float,
    resolution: float,
    whole: bool = False,
    breadth: int = 4096,
    tolerance: float = 1e-6,
) -> float:
    """The γ in [low, high] with the least BER, by branch and bound.

    Misses rise with γ and false alarms fall, so on [a, b] the BER is at least the misses at a
    plus the false alarms at b. Intervals that this cannot rule out are halved, the `breadth` most
    promising at a time, down to `resolution`, below which the BER is smooth. With `whole`, γ is
    a whole number. `tolerance` is a share of the BER that does not matter.
    """
    snap = np.round if whole else np.asarray
    grid = np.unique(snap(np.linspace(low, high, 17)))
    miss, false = log_tails(grid)
    for _ in range(60):
        floor = np.logaddexp(miss[:-1], false[1:])
        promising = floor < np.logaddexp(miss, false).min() - tolerance
        split = np.flatnonzero(promising & (np.diff(grid) > max(resolution, whole)))
        if not len(split):
            break
        split = np.sort(split[np.argsort(floor[split], kind="stable")[:breadth]])
        middles = snap((grid[split] + grid[split + 1]) / 2)
        grid, miss, false = (
            np.insert(old, split + 1, new)
            for old, new in zip((grid, miss, false), (middles, *log_tails(middles)), strict=True)
        )

    total = np.logaddexp(miss, false)
    padded = np.pad(total, 1, constant_values=np.inf)
    dips = np.flatnonzero((total <= padded[:-2]) & (total <= padded[2:]))
    dips = dips[np.argsort(total[dips], kind="stable")[:4]]
    found = [(total[dips[0]], grid[dips[0]])]
    for dip in dips[total[dips] < total.min() + 0.1]:
        left, right = grid[max(dip - 1, 0)], grid[min(dip + 1, len(grid) - 1)]
        ends = log_tails, left, right
        found.append(_narrow(*ends) if whole else _polish(*ends, 10 * tolerance))
    return float(min(found, key=lambda pair: pair[0])[1])


def _polish(log_tails: LogTails, left: float, right: float, within: float) -> tuple[float, float]:
    def log_ber(share: float) -> float:
        return float(np.logaddexp(*log_tails(np.array([left + share * (right - left)])))[0])

    best = minimize_scalar(log_ber, bounds=(0, 1), method="bounded", options={"xatol": within})
    return best.fun, left + best.x * (right - left)


def _narrow(log_tails: LogTails, left: float, right: float) -> tuple[float, float]:
    """`_polish` for whole numbers, whose steps would mislead it."""
    while True:
        grid = np.unique(np.round(np.linspace(left, right, 9)))
        total = np.logaddexp(*log_tails(grid))
        best = int(np.argmin(total))
        if right - left <= max(8, 1e-14 * abs(right)):
            return total[best], grid[best]
        left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
