"""Warnings that a scenario may not model what its author has in mind.

Each names the point at which it was seen, and gives only advice that was tried there.
"""

from collections.abc import Collection
from dataclasses import replace

from molrx.scenario.channels import channels_of
from molrx.scenario.points import Point
from molrx.scenario.settings import Scenario
from molrx.stages.warnings.arrivals import arrivals_warning
from molrx.stages.warnings.duration import long_work_warning
from molrx.stages.warnings.hits import hits_warnings
from molrx.stages.warnings.sampling import evenly, strongest_point
from molrx.stages.warnings.tail import tail_warning


def scenario_warnings(scenario: Scenario, tables: Collection[str]) -> list[str]:
    """The warnings that follow from the settings alone, for a run that makes these tables."""
    found = scenario.file_doubts + long_work_warning(scenario, tables)
    if scenario.solves_for_taps:
        return found
    channels = evenly(channels_of(scenario))
    found += tail_warning(scenario, channels)
    if scenario.log10_molecules or "design" not in tables:
        # A design for M has no M yet. `design_table` examines the hits at its answers instead.
        sized = replace(scenario, log10_molecules=scenario.log10_molecules or [0.0])
        found += hits_warnings(scenario, [strongest_point(sized, each) for each in channels])
    if any(table != "channel" for table in tables):  # The taps do not depend on `arrivals`.
        found += arrivals_warning(scenario, channels)
    return found


def solution_warnings(scenario: Scenario, solutions: list[Point]) -> list[str]:
    """The warnings on the channel, for a design that first has to solve for its channels."""
    channels = [point.channel for point in evenly(solutions)]
    if not channels:
        return []
    return tail_warning(scenario, channels) + arrivals_warning(scenario, channels)
