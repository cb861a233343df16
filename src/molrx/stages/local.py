"""A scenario's tables in one process. They equal the workflow's, byte for byte."""

from molrx.errors import InputError
from molrx.scenario import Scenario
from molrx.stages.channel import channel_table, tap_sets
from molrx.stages.design import design_table
from molrx.stages.merge import ber_table
from molrx.stages.shards import Tally, add
from molrx.stages.simulate import simulate_shard
from molrx.stages.sinr import sinr_table
from molrx.stages.table import Table
from molrx.stages.theory import theory_table
from molrx.stages.thresholds import settle
from molrx.stages.waves import shards_before


def compute_table(scenario: Scenario, name: str) -> Table:
    """The table "channel", "sinr", "theory", "ber" or "design" of a scenario."""
    if name == "channel":
        return channel_table(scenario)
    if name == "ber":
        return _simulated(scenario)
    makers = {"sinr": sinr_table, "theory": theory_table, "design": design_table}
    if name not in makers:
        raise InputError(f"there is no table {name!r}. Use channel, sinr, theory, ber or design.")
    return makers[name](scenario, tap_sets(scenario))


def _simulated(scenario: Scenario) -> Table:
    taps = tap_sets(scenario)
    settled = settle(scenario, taps)
    total: Tally = []
    earlier = None
    for index in range(scenario.shards):
        if index and shards_before(index, scenario.min_errors) == index:
            earlier = total
        bits = scenario.bits_of_shard(index)
        total = add([total, simulate_shard(scenario, taps, settled, index, bits, earlier)])
    return ber_table(scenario, settled, total)
