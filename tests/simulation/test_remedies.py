import math
import re

import pytest
import yaml
from links import LOST_KEYS, configured, paper_link, rows_of

import molrx
from molrx import ModelWarning, compute_table
from molrx.simulation.behaviour import Behaviour
from molrx.simulation.remedies import behaviour_warning


def test_the_receiver_that_is_named_keeps_lock_and_simulate_names_it_too():
    [warning] = compute_table(configured(**LOST_KEYS, max_bits=1e4), "ber").warnings
    remedy = re.search(r"`(\{.*\})` keeps lock", warning)[1]
    [row] = rows_of("ber", **LOST_KEYS | {"receivers": [yaml.safe_load(remedy)]}, max_bits=1e5)
    assert row["burst"] < 100 and row["ber"] < 6e-4  # which is that of the lost one
    link = paper_link(0.25, 10, 7.95)
    with pytest.warns(ModelWarning, match=f"mlda loses lock.*{re.escape(remedy)}"):
        molrx.simulate(link, molrx.MLDA(link, 0, 10), 1e4)


def test_the_further_molecules_that_are_named_give_the_ber_that_is_named():
    link = paper_link(0.5, 10, 2.5)
    text = behaviour_warning(link, "x", Behaviour(1000, True, 0), ber=0.15)
    words = re.search(r"`(\{.*\})` keeps .* BER of (\S+) .*, and (\S+) with (\d+) times", text)
    settings, factor = yaml.safe_load(words[1]), int(words[4])
    name = settings.pop("detector")
    for more, named in ((1, words[2]), (factor, words[3])):
        each = paper_link(0.5, 10, 2.5 + math.log10(more))  # at the same SNR
        found = molrx.simulate(each, molrx.build_detector(name, each, **settings), 1e5, 3000)
        assert found.ber == pytest.approx(float(named), rel=0.2)
