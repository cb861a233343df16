"""Calibration: a receiver's threshold, cost and burst size at a point, found before counting."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from molrx.detectors import traits
from molrx.detectors.base import Detector, Threshold
from molrx.files.output import Row
from molrx.receivers.build import construct, with_best_threshold
from molrx.receivers.settings import Receiver
from molrx.scenario.points import Point, points
from molrx.scenario.settings import Scenario
from molrx.simulation.behaviour import Behaviour, behaviour_of
from molrx.stages.cells import Cell, Cells


@dataclass(frozen=True)
class Calibration:
    """What the simulation needs to know of a receiver at a point, before it counts errors."""

    threshold: Threshold | None
    behaviour: Behaviour
    model: str | None  # of a user's detector that learns, pickled, so that it is trained only once

    @classmethod
    def from_row(cls, row: Row) -> Self:
        return cls(**row | {"behaviour": Behaviour(*row["behaviour"])})

    def detector(self, point: Point, receiver: Receiver) -> Detector:
        """The detector as it was calibrated."""
        detector = detector_at(point, replace(receiver, threshold=self.threshold))
        if self.model:
            detector.load_training(base64.b64decode(self.model))
        return detector


def detector_at(point: Point, receiver: Receiver) -> Detector:
    """The detector for the point's nominal link, with no threshold but one from the config.

    With `memory_s`, a slow link's memory can be shorter than the window, which is then cut to it.
    """
    memory = point.channel.geometry["memory"]
    if (receiver.window or 0) > memory:
        receiver = replace(receiver, window=memory)
    return construct(receiver, point.nominal, point.neighbours(receiver.uncertainty))


@dataclass(frozen=True)
class CalibrationCell(Cell):
    """The work that finds a `Calibration`. `matd_threshold` names the theory for MaTD's."""

    matd_threshold: str

    @classmethod
    def of(cls, scenario: Scenario, point: Point, receiver: Receiver) -> Self:
        """All replicates share one calibration."""
        rule = receiver.for_matd(scenario.matd_threshold, "best")
        return cls(replace(point, seed=None), receiver, rule)

    def compute(self) -> Row:
        """The threshold is the best on the nominal link. The rest is measured on the real one."""
        point = self.point
        link = point.actual
        detector = detector_at(point, self.receiver)
        with_best_threshold(detector, point.nominal, self.matd_threshold)
        saved = traits.saved_training(detector)
        model = base64.b64encode(saved).decode() if saved else None
        threshold = getattr(detector, "threshold", None)
        behaviour = behaviour_of(link, detector, point.wander)
        return vars(Calibration(threshold, behaviour, model))


def _listed(scenario: Scenario) -> Iterator[Cell]:
    for point in points(scenario, scenario.count_models, scenario.log10_molecules):
        yield from (CalibrationCell.of(scenario, point, each) for each in scenario.receivers)


CELLS = Cells(_listed)
