import numpy as np
import pytest
from links import DECAYING, rows_of

import molrx
from molrx.design.probe import Probe
from molrx.design.search import least_molecules
from molrx.simulation.counts import Estimate


@pytest.mark.parametrize("scale", [1, 1e6], ids=["a dip in the scan", "between its steps"])
def test_design_finds_the_dip_of_a_fixed_threshold(scale):
    keys = DECAYING | {"snr_db": 20, "receivers": [{"detector": "ftd", "threshold": 15 * scale}]}
    keys |= {"theory_arrivals": "poisson"} | ({"snr_db": -6} if scale > 1 else {})
    [row] = rows_of("design", **keys, target_ber=1e-3, molecules=1)
    assert row["status"] == "reached"
    powers = [row["log10_molecules"] - 0.002, row["log10_molecules"]]
    before, at = rows_of("theory", **keys, log10_molecules=powers)
    assert at["ber"] <= 1e-3 < before["ber"]


def test_design_searches_a_dip_that_the_scan_only_grazes():
    keys = DECAYING | {"snr_db": 20, "receivers": [{"detector": "matd", "threshold": 12}]}
    keys |= {"theory_arrivals": "poisson"}
    fine = rows_of("theory", **keys, log10_molecules={"from": 2.5, "to": 4, "step": 0.02})
    target = 1.1 * min(row["ber"] for row in fine)
    assert all(row["ber"] > target for row in fine[::25])
    [row] = rows_of("design", **keys, target_ber=target, molecules=1)
    first = next(each["log10_molecules"] for each in fine if each["ber"] <= target)
    assert first - 0.02 < row["log10_molecules"] <= first + 0.001


@pytest.mark.parametrize("target", [1e-3, 1e-9, 1e-30])
def test_without_isi_or_background_the_least_molecules_have_a_closed_form(target):
    found = least_molecules(lambda power: molrx.Link([[1.0]], 10**power, 0), target, 0, 14)
    assert found.log10_molecules == pytest.approx(np.log10(np.log(0.5 / target)), abs=0.005)


def test_a_design_for_a_receiver_that_loses_lock_is_right_or_unresolved():
    keys = {"symbol_ratio": 0.1, "memory": 50, "warn_tail": False, "max_bits": 1e5}
    table = molrx.design_link(1e-3, **keys, receivers=[{"detector": "psp"}])
    [row] = table.rows  # the BER crosses the target between 6.65 and 6.7
    assert row["status"] == "unresolved" and 6.3 < row["ci_low"] < 6.7
    assert "misses much" in table.warnings[0] and "loses lock" in table.warnings[1]


@pytest.mark.parametrize(
    ("interval", "status"),
    [((0.009, 0.012), "reached"), ((0.016, 0.02), "unresolved"), ((0, 0.04), "unresolved")],
)
def test_a_design_stands_only_if_an_independent_run_shows_it(monkeypatch, interval, status):
    keys = {"symbol_ratio": 2, "memory": 4, "receivers": [{"detector": "mlda"}]}
    [row] = molrx.design_link(1e-2, **keys).rows
    assert row["checked_ber"] == pytest.approx(1e-2, rel=0.2) and row["checked_ber"] != 1e-2
    monkeypatch.setattr(Probe, "independent_run", lambda *_: Estimate(1, 1, 1, *interval))
    [row] = molrx.design_link(1e-2, **keys).rows
    assert row["status"] == status and (row["log10_molecules"] is None) == (status != "reached")


def test_a_target_that_is_met_at_one_molecule_has_the_cost_at_one_molecule():
    keys = {"symbol_ratio": 8, "memory": 4, "samples": 1, "noise": 0.01, "distance_um": 6}
    keys |= {"receivers": ["beam"], "max_bits": 2e4, "molecules": 1}
    [design] = rows_of("design", **keys, target_ber=0.45)
    [simulated] = rows_of("ber", **keys)
    assert (design["log10_molecules"], design["operations"]) == (0, simulated["operations"])
