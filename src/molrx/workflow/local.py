"""A scenario's tables in one process. They equal the workflow's, byte for byte."""

import warnings
from dataclasses import replace
from typing import Any

from molrx._util import checks
from molrx.config.keys import check_design_keys
from molrx.config.load import load_config
from molrx.errors import ModelWarning
from molrx.scenario.settings import Scenario
from molrx.stages.registry import TABLES
from molrx.stages.table import Table
from molrx.stages.warnings import scenario_warnings


def compute_table(scenario: Scenario, name: str) -> Table:
    """Compute one table of a scenario. Nothing is written or kept.

    Each of the table's `warnings` is also issued as a `ModelWarning`.

    Args:
        scenario: One of the `scenarios` of what `load_config` returns.
        name: "channel", "sinr", "theory", "ber", "limit", "information" or "design".

    Returns:
        A `Table` with the columns that results/README.md lists.
    """
    checks.instance("scenario", scenario, Scenario)
    return _computed(scenario, checks.choice("the table", name, TABLES))


def _computed(scenario: Scenario, name: str) -> Table:
    """The warnings that need no result come first, so that a long wait can be cut short."""
    early = scenario_warnings(scenario, [name])
    for text in early:
        warnings.warn(text, ModelWarning, stacklevel=3)
    table = TABLES[name].make(scenario)
    for text in table.warnings:
        warnings.warn(text, ModelWarning, stacklevel=3)
    return replace(table, warnings=early + table.warnings)


def design_link(target_ber: float, **keys: Any) -> Table:
    """Find the fewest molecules with which each receiver reaches a bit error rate.

    With `solve_for`, it finds the fewest per bit, the highest bit rate or the greatest distance.

    Args:
        target_ber: The rate to reach.
        **keys: The keys of a config's scenario. One that a design would not use is refused.

    Returns:
        The `Table` that `molrx design` prints, with the best receiver first. Its last row is the
        limit, unless `receivers` are listed; `design_limit` overrides that.

    >>> receivers = [{"detector": "fstd", "order": [0, 1, 2]}]
    >>> link = {"symbol_ratio": 0.5, "memory": 100, "warn_tail": False}
    >>> [row] = design_link(1e-6, **link, receivers=receivers).rows
    >>> print(f"m = {row['order']}, log10 M = {row['log10_molecules']:.1f}")
    m = 1, log10 M = 7.6
    """
    check_design_keys(keys)
    link = {"design_limit": "receivers" not in keys, **keys}
    link |= {"target_ber": target_ber, "tables": "design"}
    config = load_config(overrides={"scenarios": {"link": link}}, table="design")
    return _computed(config.scenarios["link"], "design")
