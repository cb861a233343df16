"""When a receiver has been simulated enough at a point."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

from molrx.files.output import Row
from molrx.scenario import Scenario
from molrx.simulation.counts import Counts
from molrx.stages.points import points

# By point and then by receiver. None stands for what is not known yet, and spreads to all that
# needs it.
Facts: TypeAlias = Sequence[Sequence[Row | None]]
Partial: TypeAlias = Sequence[Sequence[Counts | None]]


class Stopping(NamedTuple):
    """With a floor, `sweeps` numbers the points that differ only in M, by rising M."""

    min_errors: int
    floor: float | None = None
    sweeps: Sequence[Sequence[int]] = ()

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        if not scenario.ber_floor:
            return cls(scenario.min_errors)
        every = points(scenario, {}, scenario.arrivals, scenario.log10_molecules, scenario.seeds)
        sweeps: dict[object, list[int]] = {}
        for number in sorted(range(len(every)), key=lambda n: every[n].log10_molecules):
            sweeps.setdefault((every[number].stream, every[number].mismatch), []).append(number)
        return cls(scenario.min_errors, scenario.ber_floor, list(sweeps.values()))

    def skipped(self, facts: Facts, counts: Partial) -> dict[tuple[int, int], bool | None]:
        """The cells that follow one whose BER would be below the floor even with one more burst."""
        found: dict[tuple[int, int], bool | None] = {}
        for sweep in self.sweeps:
            for receiver in range(len(facts[0])):
                state: bool | None = False
                for number in sweep:
                    fact, own = facts[number][receiver], counts[number][receiver]
                    if state is not False:
                        found[number, receiver] = state
                    elif fact is None or own is None:
                        state = None
                    else:
                        state = own.errors + fact["burst"] < (self.floor or 0) * own.bits
        return found
