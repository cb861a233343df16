"""From unevenly spaced readings to N samples per symbol."""

import numpy as np

from molrx._util.arrays import Floats


class Signal:
    """Readings joined by straight lines, and held level before the first and after the last.

    Time is in symbols from the first release. Readings that share a time are averaged.

    >>> Signal(np.array([0.0, 0.1, 2.0]), np.array([0.0, 1.0, 20.0])).symbols(0, 2, 2)
    array([[ 2.5,  7.5],
           [12.5, 17.5]])
    """

    def __init__(self, time: Floats, value: Floats) -> None:
        self.time, group, sizes = np.unique(time, return_inverse=True, return_counts=True)
        self.value = np.bincount(group, value) / sizes
        areas = np.diff(self.time) * (self.value[1:] + self.value[:-1]) / 2
        self._area = np.concatenate([[0.0], np.cumsum(areas)])

    def means(self, edges: Floats) -> Floats:
        """The mean between neighbouring edges, along the last axis."""
        inside = np.clip(edges, self.time[0], self.time[-1])
        before = np.searchsorted(self.time, inside, side="right") - 1
        level = np.interp(inside, self.time, self.value)
        last_step = (inside - self.time[before]) * (self.value[before] + level) / 2
        return np.diff(self._area[before] + last_step + (edges - inside) * level) / np.diff(edges)

    def symbols(self, delay: float, count: int, samples: int) -> Floats:
        """Bins of shape (count, samples). Symbol k lasts from k + delay to k + delay + 1."""
        return self.means(delay + np.arange(count * samples + 1) / samples).reshape(count, samples)
