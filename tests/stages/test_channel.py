import numpy as np
from links import column, scenario_with

from molrx import compute_table
from molrx.scenario.points import points


def test_taps_survive_the_channel_table_and_serve_as_a_taps_file(tmp_path):
    path, varied = tmp_path / "channel.csv", scenario_with(samples=[3, 5], mismatch={"clock": 0.5})
    taps = [point.actual.taps.ravel() for point in points(varied, "poisson", [6])]
    assert column(varied, "channel", "h") == np.concatenate(taps).tolist()
    compute_table(scenario_with(), "channel").write(path)
    from_file = scenario_with(taps_file=path, symbol_ratio=None, memory=None)
    assert column(from_file, "theory", "ber") == column(scenario_with(), "theory", "ber")
    assert not compute_table(from_file, "channel").warnings
    cut = scenario_with(taps_file=path, symbol_ratio=None, memory=3)
    assert "memory 3 cuts off" in compute_table(cut, "channel").warnings[0]
