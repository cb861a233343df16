"""Laminar flow in a round duct, as an example of a channel of your own."""

from dataclasses import dataclass

import numpy as np

import molrx


@dataclass(frozen=True)
class Duct(molrx.Channel):
    """Molecules are released evenly over a cross-section, and counted as they pass a later one.

    The flow is parabolic, so their speeds are uniform from 0 to twice the mean. Diffusion is left
    out. That holds while they cannot cross the duct on their way: length / flow << radius² / D.
    """

    length_um: float = 1000.0
    flow_um_s: float = 500.0  # the mean over the cross-section

    absorbs = True  # each molecule is counted once

    @property
    def peak_time(self) -> float:
        return self.length_um / (2 * self.flow_um_s)  # when those on the axis arrive

    def observed(self, edges: np.ndarray) -> np.ndarray:
        still_to_come = self.peak_time / np.maximum(edges, self.peak_time)
        return -np.diff(still_to_come)
