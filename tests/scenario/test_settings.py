import json

from links import DECAYING, configured

from molrx import compute_table
from molrx.scenario.settings import Scenario


def test_a_stored_scenario_without_the_newer_keys_still_runs():
    scenario = configured(**DECAYING, log10_molecules=3, receivers=[{"detector": "ftd"}])
    stored = json.loads(scenario.to_json())
    for key in ("noise", "seeds", "delays", "in_molecules", "matd_threshold", "defaulted"):
        del stored[key]
    old = Scenario.from_json(json.dumps(stored))
    assert compute_table(old, "theory").rows == compute_table(scenario, "theory").rows
