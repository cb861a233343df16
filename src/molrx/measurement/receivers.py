"""Choosing a detector's delay, and earlier names for what `Detector.from_pilots` does."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from molrx.detectors.base import Detector
from molrx.detectors.pilots import Pilots
from molrx.detectors.registry import DETECTORS, trainable

Training = Pilots


class Design(NamedTuple):
    """How well a detector would do at one delay, and how to build it if that delay is chosen."""

    merit: float
    build: Callable[[], Detector]


def _design(kind: type[Detector], pilots: Pilots, order: int) -> Design:
    build = partial(kind.from_pilots, pilots.samples, pilots.bits, order, len(pilots.model.pulse))
    return Design(kind.merit(pilots, order), build)


Designer: TypeAlias = Callable[[Pilots, int], Design]
DESIGNERS: dict[str, Designer] = {name: partial(_design, DETECTORS[name]) for name in trainable()}
WITH_ORDERS = tuple(name for name in DESIGNERS if "order" in DETECTORS[name].options)


def best_candidate(name: str, order: int, candidates: Sequence[Pilots]) -> int:
    """Which of the trainings, one per delay, suits a detector best."""
    return int(np.argmax([DETECTORS[name].merit(pilots, order) for pilots in candidates]))
