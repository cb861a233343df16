"""Channels that are given by a table of taps with their times, and can be sampled at any rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from molrx._util.arrays import Floats
from molrx.channel import Channel


@dataclass(frozen=True, eq=False, kw_only=True)
class TabulatedPulse(Channel):
    """Rows with rising `times` in seconds after the release, and `values`, both of shape (rows,).

    The pulse is 0 after the last row.
    """

    times: Floats
    values: Floats

    @property
    def finest_sample_s(self) -> float:
        """The shortest sample for which the rows say enough."""
        return 0.0

    @property
    def end_s(self) -> float:
        return float(self.times[-1])

    @cached_property
    def peak_time(self) -> float:
        return float(max(self.times[np.argmax(self.values)], self.times[1] - self.times[0]))


class InterpolatedPulse(TabulatedPulse):
    """A passive or measured pulse p(t). A sample reads it at its end, by linear interpolation."""

    def observed(self, edges: Floats) -> Floats:
        # A table that begins late is taken to rise from 0 within one step, but not before time 0.
        start = max(2 * self.times[0] - self.times[1], min(self.times[0], 0))
        pulse = np.interp(edges[1:], np.r_[start, self.times], np.r_[0, self.values], 0, 0)
        at_the_end = np.isclose(edges[1:], self.times[-1], rtol=1e-9, atol=0)
        return np.where(at_the_end, self.values[-1], pulse) * (edges[1:] > 0)


class SummedArrivals(TabulatedPulse):
    """The shares of a release that arrive in even steps of time.

    With F(t) the share that has arrived, which rises linearly within each step, a sample from a to
    b counts F(b) - F(a).
    """

    absorbs = True

    @property
    def finest_sample_s(self) -> float:
        return float(self.times[-1] - self.times[0]) / (len(self.times) - 1)

    @property
    def end_s(self) -> float:
        return float(self._steps[-1])

    @cached_property
    def _steps(self) -> Floats:
        """The edges of the rows' steps, of shape (rows + 1,).

        A time is the end of its step, unless the first row shows that it is the middle or the
        start: nothing arrives before the release.
        """
        step = self.finest_sample_s
        first = self.times[0] / step
        if abs(first - 0.5) < 0.1 or (abs(first) < 0.1 and self.values[0] > 0):
            return step * np.arange(len(self.times) + 1.0)
        return self.times[0] + step * np.arange(-1.0, len(self.times))

    @cached_property
    def _arrived(self) -> Floats:
        return np.r_[0, np.cumsum(self.values)]

    def observed(self, edges: Floats) -> Floats:
        arrived = np.interp(np.maximum(edges, 0), self._steps, self._arrived)
        return np.maximum(np.diff(arrived), 0)


RESAMPLERS = {"sum": SummedArrivals, "interpolate": InterpolatedPulse}
