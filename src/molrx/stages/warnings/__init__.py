"""Warnings that a scenario may not model what its author has in mind.

Each names the point at which it was seen, and gives only advice that was tried there.
"""

from collections.abc import Collection

from molrx.scenario.settings import Scenario
from molrx.stages.warnings.arrivals import arrivals_warning
from molrx.stages.warnings.tail import tail_warning


def scenario_warnings(scenario: Scenario, tables: Collection[str]) -> list[str]:
    """The warnings that follow from the settings alone, for a run that makes these tables."""
    counts_matter = any(table != "channel" for table in tables)
    return tail_warning(scenario) + (arrivals_warning(scenario) if counts_matter else [])
