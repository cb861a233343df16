import re

import pytest
import yaml
from links import LOST_KEYS, configured, paper_link, rows_of

import molrx
from molrx import ModelWarning, compute_table


def test_the_receiver_that_is_named_keeps_lock_and_simulate_names_it_too():
    [warning] = compute_table(configured(**LOST_KEYS, max_bits=1e4), "ber").warnings
    remedy = re.search(r"`(\{.*\})` keeps lock", warning)[1]
    [row] = rows_of("ber", **LOST_KEYS | {"receivers": [yaml.safe_load(remedy)]}, max_bits=1e5)
    assert row["burst"] < 100 and row["ber"] < 6e-4  # which is that of the lost one
    link = paper_link(0.25, 10, 7.95)
    with pytest.warns(ModelWarning, match=f"mlda loses lock.*{re.escape(remedy)}"):
        molrx.simulate(link, molrx.MLDA(link, 0, 10), 1e4)
