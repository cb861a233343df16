"""A scenario's tables in one process. They equal the workflow's, byte for byte."""

from typing import Any

from molrx import checks
from molrx.config.load import load_config
from molrx.config.scenario import TABLES
from molrx.scenario import Scenario
from molrx.stages.channel import channel_table, tap_sets
from molrx.stages.design import design_table
from molrx.stages.merge import ber_table
from molrx.stages.simulate import simulate_all
from molrx.stages.sinr import sinr_table
from molrx.stages.table import Table
from molrx.stages.theory import theory_table
from molrx.stages.thresholds import settle


def compute_table(scenario: Scenario, name: str) -> Table:
    """The table "channel", "sinr", "theory", "ber" or "design" of a scenario."""
    checks.instance("scenario", scenario, Scenario)
    if checks.choice("the table", name, TABLES) == "channel":
        return channel_table(scenario)
    if name == "ber":
        return _simulated(scenario)
    makers = {"sinr": sinr_table, "theory": theory_table, "design": design_table}
    return makers[name](scenario, tap_sets(scenario))


def design_link(target_ber: float, **keys: Any) -> Table:
    """What `molrx design` prints, for a link given by the keys of a config's scenario.

    >>> receivers = [{"detector": "fstd", "order": [0, 1, 2]}]
    >>> [row] = design_link(1e-6, symbol_ratio=0.5, memory=100, receivers=receivers).rows
    >>> print(f"m = {row['order']}, log10 M = {row['log10_molecules']:.1f}")
    m = 1, log10 M = 7.6
    """
    link = keys | {"target_ber": target_ber, "tables": "design"}
    config = load_config(overrides={"scenarios": {"link": link}}, table="design")
    return compute_table(config.scenarios["link"], "design")


def _simulated(scenario: Scenario) -> Table:
    taps = tap_sets(scenario)
    settled = settle(scenario, taps)
    return ber_table(scenario, settled, simulate_all(scenario, taps, settled))
