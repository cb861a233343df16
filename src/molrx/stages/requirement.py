"""The search for what one receiver needs on one link."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from molrx.design.probe import Problem, Setup
from molrx.design.search import least_molecules, molecules_needed
from molrx.files.output import Row
from molrx.link import Link, direct_paths
from molrx.receivers.settings import LIMIT
from molrx.scenario.points import points
from molrx.scenario.settings import Scenario
from molrx.scenario.unknowns import Unknown
from molrx.stages.calibration import detector_at
from molrx.stages.cells import Cell, Cells
from molrx.support import COUNTING, LIMIT_MODELS


@dataclass(frozen=True)
class DesignCell(Cell):
    """The search sets what it solves for, so the point's own value of that is ignored."""

    target_ber: float
    matd_threshold: str
    max_bits: int = field(compare=False)  # see `accepts`
    solve_for: str = "molecules"
    automatic_delay: bool = False
    estimator: str = COUNTING

    @cached_property
    def unknown(self) -> Unknown:
        return Unknown(
            self.solve_for, self.point, self.automatic_delay, self.receiver.uncertainty or 0
        )

    def compute(self) -> Row:
        target, seed, most = self.target_ber, self.point.entropy, self.unknown.most
        moves_pulse = self.unknown.changes_taps
        if self.receiver == LIMIT:
            need = least_molecules(self._actual, target, seed, most, moves_pulse)
        else:
            problem = Problem(
                self._setup,
                target,
                self.max_bits,
                seed,
                most,
                self.matd_threshold,
                self.point.wander,
                moving_links=self._links if moves_pulse else None,
                estimator=self.estimator,
            )
            need = molecules_needed(problem)
        row = {key: value for key, value in vars(need).items() if key != "cost"}
        return row | (need.cost._asdict() if need.cost else {}) | {"max_bits": self.max_bits}

    def accepts(self, cached: Row) -> bool:
        """`max_bits` matters only where it cut a simulation short."""
        limits = self.max_bits, cached["max_bits"]
        return limits[0] == limits[1] or cached["wanted_bits"] <= min(limits)

    def _actual(self, place: float) -> Link:
        return self.unknown.point_at(place).actual

    def _links(self, place: float) -> list[Link]:
        """The link that is met, and the one that the receiver is built for if that differs.

        With several emitters, each one's pulse is followed by itself.
        """
        point = self.unknown.point_at(place)
        links = [point.actual, point.nominal] if point.mismatch else [point.actual]
        return [path for link in links for path in direct_paths(link)]

    def _setup(self, place: float) -> Setup:
        point = self.unknown.point_at(place)
        nominal = point.nominal
        actual = point.actual if point.mismatch else nominal
        return Setup(detector_at(point, self.receiver), nominal, actual)


def design_cells(scenario: Scenario) -> Iterator[DesignCell]:
    """Each link's receivers in their order, and then its limit."""
    sizes = scenario.log10_molecules if scenario.solves_for_taps else [0.0]
    more = scenario.max_bits, scenario.solve_for, scenario.solves_for_taps and bool(scenario.delays)
    for point in points(scenario, scenario.count_models, sizes, scenario.replicates):
        has_limit = LIMIT_MODELS.covers(*point.models) and not point.wanders
        for receiver in scenario.receivers + [LIMIT] * (scenario.design_limit and has_limit):
            rule = receiver.for_matd(scenario.matd_threshold, "best")
            estimator = COUNTING if receiver == LIMIT else scenario.estimator
            yield DesignCell(point, receiver, scenario.target_ber or 0, rule, *more, estimator)


CELLS = Cells(design_cells, per_process=10)
