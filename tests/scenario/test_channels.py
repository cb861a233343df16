import numpy as np
import pytest
from links import NEAR, configured

import molrx
from molrx import InputError, Link, compute_table
from molrx.scenario.channels import channels_of
from molrx.scenario.points import points


def test_a_config_and_from_channel_give_the_same_delayed_link():
    scenario = configured(**NEAR, delay_s=0.25)
    [point] = points(scenario, "poisson", scenario.log10_molecules)
    sphere = molrx.AbsorbingSphere(distance_um=10, diffusion_um2_s=79.4)
    keys = {key: NEAR[key] for key in ("symbol_s", "samples", "memory", "molecules", "noise")}
    for link in (point.actual, Link.from_channel(sphere, **keys, delay_s=0.25)):
        assert (link.lead, link.memory, link.molecules, link.noise) == (2, 5, 200, 2)
        edges = 0.25 + 0.1 * np.arange(-4, 11)
        np.testing.assert_allclose(link.taps.ravel(), np.diff(sphere.F_hit(edges)), atol=1e-15)


def test_taps_from_a_file_move_by_whole_samples(tmp_path):
    (tmp_path / "taps.csv").write_text("h\n0\n0\n0.01\n0.2\n0.1\n0.02\n")
    keys = {key: NEAR[key] for key in ("samples", "molecules", "noise", "receivers")}
    keys |= {"taps_file": tmp_path / "taps.csv"}
    assert "picks 1.5 symbols" in compute_table(configured(**keys), "theory").warnings[-1]
    for delay_s in ("auto", 3):
        [channel] = channels_of(configured(**keys, symbol_s=2, delay_s=delay_s))
        assert channel.taps().tolist() == [[0, 0], [0, 0.01], [0.2, 0.1], [0.02, 0], [0, 0]]
    for more, message in (({"symbol_s": 2}, "multiple of 1 s"), ({}, "`symbol_s` too")):
        with pytest.raises(InputError, match=message):
            configured(**keys, **more, delay_s=1.5)
