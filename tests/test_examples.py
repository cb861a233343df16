import io

import numpy as np
import pandas as pd
import pytest
from links import (
    ROOT,
    paper_link,
    scenario_with,
)

import molrx
from molrx import InputError, compute_table
from molrx.commands.cli import main


def test_the_example_shows_what_the_tutorial_says(capsys):
    assert main(["design", str(ROOT / "examples/few_molecules.yaml")]) == 0
    out, err = capsys.readouterr()
    needed = pd.read_csv(io.StringIO(out))["molecules"].tolist()
    assert needed == pytest.approx([190, 195, 530, 1100, 3760, 185], rel=0.08) and not err


EXAMPLES = ROOT / "examples"


def test_the_example_detector_matches_theory_for_its_filter():
    own = {"detector": "Slope", "file": EXAMPLES / "my_detector.py", "options": {"skip": 2}}
    [row] = compute_table(scenario_with(receivers=[own], min_errors=0), "ber").rows
    link, weights = paper_link(0.5, 30, 6), np.array([0, 0, -1, 0, 1])
    exact = molrx.inverted_ber(link, weights, link.mean_counts @ weights).ber
    assert abs(exact - row["ber"]) < row["ci_high"] - row["ci_low"]
    with pytest.raises(InputError, match=r"cannot call slope\(samples, link, gain="):
        scenario_with(receivers=[own | {"options": {"gain": 1}}])
