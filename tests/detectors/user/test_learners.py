import pytest
from links import ROOT

import molrx


def test_the_example_network_learns_to_beat_a_threshold():
    pytest.importorskip("sklearn")
    config = molrx.load_config(
        ROOT / "examples/my_network.yaml", {"scenarios": {"my_network": {"molecules": 100}}}
    )
    ftd, mlda, mlsd, network = molrx.compute_table(config.scenarios["my_network"], "ber").rows
    assert mlsd["ci_low"] < network["ber"] < mlda["ber"] < ftd["ber"]
