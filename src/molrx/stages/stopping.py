"""When a receiver has been simulated enough at a point."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

from molrx.scenario import Scenario
from molrx.simulation.counts import Counts
from molrx.stages.points import Point, points
from molrx.stages.thresholds import Calibration

# By point and then by receiver. None stands for what is not known yet, and spreads to all that
# needs it.
Calibrations: TypeAlias = Sequence[Sequence[Calibration | None]]
Partial: TypeAlias = Sequence[Sequence[Counts | None]]


def simulated_points(scenario: Scenario) -> list[Point]:
    return points(scenario, scenario.arrivals, scenario.log10_molecules, scenario.replicates)


class Stopping(NamedTuple):
    """With a floor, `sweeps` numbers the points that differ only in M, by rising M."""

    min_errors: int
    floor: float | None = None
    sweeps: Sequence[Sequence[int]] = ()

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        if not scenario.ber_floor:
            return cls(scenario.min_errors)
        every = simulated_points(scenario)
        sweeps: dict[object, list[int]] = {}
        for number in sorted(range(len(every)), key=lambda n: every[n].log10_molecules):
            sweeps.setdefault((every[number].stream, every[number].mismatch), []).append(number)
        return cls(scenario.min_errors, scenario.ber_floor, list(sweeps.values()))

    def skipped(
        self, calibrations: Calibrations, counts: Partial
    ) -> dict[tuple[int, int], bool | None]:
        """The places after one whose BER would be below the floor even with one more burst."""
        found: dict[tuple[int, int], bool | None] = {}
        for sweep in self.sweeps:
            for receiver in range(len(calibrations[0])):
                state: bool | None = False
                for number in sweep:
                    calibration, own = calibrations[number][receiver], counts[number][receiver]
                    if state is not False:
                        found[number, receiver] = state
                    elif calibration is None or own is None:
                        state = None
                    else:
                        errors = own.errors + calibration.behaviour.burst
                        state = errors < (self.floor or 0) * own.bits
        return found
