"""Which of a scenario's points the warnings examine."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from molrx.scenario.channels import SampledChannel
from molrx.scenario.points import Point, most_molecules
from molrx.scenario.settings import Scenario

T = TypeVar("T")


def evenly(items: Sequence[T], most: int = 50) -> list[T]:
    """The first and the last item, and some between."""
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(len(items), most))]


def strongest_point(scenario: Scenario, channel: SampledChannel, designed: bool = False) -> Point:
    """The point with the least background and the most molecules, or those of a design's scan."""
    snr_db, noise = max(scenario.snr_db, default=None), min(scenario.noise, default=None)
    point = Point(channel, scenario.arrivals, snr_db, noise, None, 0.0)
    powers = [] if designed else scenario.log10_molecules
    return replace(point, log10_molecules=max(powers, default=most_molecules(point)))
