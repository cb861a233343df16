"""The search for the molecules that one receiver needs on one link."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from molrx.design.probe import Problem, Setup
from molrx.design.search import least_molecules, molecules_needed
from molrx.files.output import Row
from molrx.receivers.settings import LIMIT
from molrx.scenario.points import Point, most_molecules, points
from molrx.scenario.settings import Scenario
from molrx.stages.calibration import detector_at
from molrx.stages.cells import Cell, Cells


@dataclass(frozen=True)
class DesignCell(Cell):
    """The search sets M, so that of the point is ignored."""

    target_ber: float
    matd_threshold: str
    max_bits: int = field(compare=False)  # see `accepts`

    def compute(self) -> Row:
        target, seed, most = self.target_ber, self.point.entropy, most_molecules(self.point)
        if self.receiver == LIMIT:
            need = least_molecules(lambda power: self.point_at(power).actual, target, seed, most)
        else:
            more = self.matd_threshold, self.point.wander
            need = molecules_needed(Problem(self._setup, target, self.max_bits, seed, most, *more))
        row = {key: value for key, value in vars(need).items() if key != "cost"}
        return row | (need.cost._asdict() if need.cost else {}) | {"max_bits": self.max_bits}

    def accepts(self, cached: Row) -> bool:
        """`max_bits` matters only where it cut a simulation short."""
        limits = self.max_bits, cached["max_bits"]
        return limits[0] == limits[1] or cached["wanted_bits"] <= min(limits)

    def point_at(self, log10_molecules: float) -> Point:
        return replace(self.point, log10_molecules=log10_molecules)

    def _setup(self, log10_molecules: float) -> Setup:
        point = self.point_at(log10_molecules)
        nominal = point.nominal
        actual = point.actual if point.mismatch else nominal
        return Setup(detector_at(point, self.receiver), nominal, actual)


def design_cells(scenario: Scenario) -> Iterator[DesignCell]:
    """Each link's receivers in their order, and then its limit."""
    for point in points(scenario, scenario.arrivals, [0.0], scenario.replicates):
        limit = [LIMIT] if scenario.design_limit and not point.wanders else []
        for receiver in scenario.receivers + limit:
            rule = receiver.for_matd(scenario.matd_threshold, "best")
            yield DesignCell(point, receiver, scenario.target_ber or 0, rule, scenario.max_bits)


CELLS = Cells(design_cells, per_job=10)
