from dataclasses import replace

import numpy as np
import pytest
from links import column, scenario_with

from molrx import compute_table


@pytest.mark.parametrize(
    "keys",
    [
        {"degradation_per_s": 3},
        {"channel": "passive_sphere", "log10_molecules": 5},
        {"channel": "drift_diffusion", "drift_um_s": 20, "log10_molecules": 4},
        {"mismatch": {"distance": 0.05, "molecules": -0.2, "noise": 0.5, "clock": [-0.3, 0.3]}},
    ],
    ids=str,
)
def test_theory_simulation_and_design_agree_on_every_channel(keys):
    link = scenario_with(**keys, min_errors=0, theory_arrivals="poisson", target_ber=0.1)
    link = replace(link, design_limit=False)
    tables = (compute_table(link, name).rows for name in ("theory", "ber", "sinr"))
    for theory, found, sinr in zip(*tables, strict=True):
        assert theory["threshold"] == found["threshold"]
        assert abs(theory["ber"] - found["ber"]) < found["ci_high"] - found["ci_low"]
        assert np.isfinite(sinr["sinr_db"])
    needed = column(link, "design", "log10_molecules")[0]
    at_need = column(replace(link, log10_molecules=[needed]), "theory", "ber")[0]
    assert at_need == pytest.approx(0.1, rel=0.02)
