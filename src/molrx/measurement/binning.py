"""From unevenly spaced readings to N samples per symbol, by integrate-and-dump.

A sample, or bin, is the signal's mean between two times a and b. With A the running integral of the
signal, that is (A(b) - A(a)) / (b - a). Dense readings therefore weigh no more than sparse ones.
"""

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
        self.time, time_index, repeats = np.unique(time, return_inverse=True, return_counts=True)
        self.value = np.bincount(time_index, value) / repeats
        trapezoids = np.diff(self.time) * (self.value[1:] + self.value[:-1]) / 2
        self._area = np.concatenate([[0.0], np.cumsum(trapezoids)])  # A at each reading

    def means(self, edges: Floats) -> Floats:
        """The mean between neighbouring edges, along the last axis."""
        inside = np.clip(edges, self.time[0], self.time[-1])
        previous = np.searchsorted(self.time, inside, side="right") - 1  # the reading before each
        level = np.interp(inside, self.time, self.value)
        since_previous = (inside - self.time[previous]) * (self.value[previous] + level) / 2
        beyond_ends = (edges - inside) * level
        area = self._area[previous] + since_previous + beyond_ends
        return np.diff(area) / np.diff(edges)

    def symbols(self, delay: float, count: int, samples: int) -> Floats:
        """Bins of shape (count, samples). Symbol k lasts from k + delay to k + delay + 1."""
        return self.means(delay + np.arange(count * samples + 1) / samples).reshape(count, samples)
