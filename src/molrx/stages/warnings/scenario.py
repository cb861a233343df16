"""The warnings that follow from a scenario's settings alone, before anything is computed."""

from collections.abc import Collection

from molrx.scenario import Scenario
from molrx.stages.warnings.arrivals import arrivals_warning
from molrx.stages.warnings.tail import tail_warning


def scenario_warnings(scenario: Scenario, tables: Collection[str]) -> list[str]:
    """For a run that makes these tables."""
    counts_matter = any(table != "channel" for table in tables)
    return tail_warning(scenario) + (arrivals_warning(scenario) if counts_matter else [])
