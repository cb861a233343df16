import re

import pytest
from links import configured, paper_link

import molrx
from molrx import PSP, Beam, ModelWarning, compute_table, simulate

SHORT_PULSE = {"symbol_ratio": 0.25, "memory": 10, "log10_molecules": 4.5, "max_bits": 1e4}
FAST = {"symbol_ratio": 0.15, "memory": 30, "log10_molecules": 4.9, "max_bits": 1e4}


def rates_in(text):
    return [float(number) for number in re.findall(r"\b0\.\d+", text)[-2:]]


@pytest.mark.parametrize("pilots", [0, 128])
def test_a_cap_that_costs_errors_is_named_with_one_that_does_not(pilots):
    receivers = [{"detector": "beam", "paths": [1, 1024], "pilots": pilots}]
    table = compute_table(configured(**FAST, receivers=receivers), "ber")
    [text] = table.warnings
    assert "cap of 1 `paths`" in text and "`paths: 1024`" in text
    assert rates_in(text) == pytest.approx([row["ber"] for row in table.rows], rel=0.5)
    link = paper_link(0.15, 30, 4.9)
    with pytest.warns(ModelWarning, match="cap of 1 `paths` costs beam"):
        simulate(link, molrx.build_detector("beam", link, paths=1, pilots=pilots), 1e4)


@pytest.mark.parametrize("pilots", [0, 128])
def test_psp_is_warned_of_where_its_window_misses_the_pulse(pilots):
    receivers = [{"detector": "psp", "pilots": pilots}]
    [text] = compute_table(configured(**SHORT_PULSE, receivers=receivers), "ber").warnings
    assert "window of psp (window 3" in text and "`detector: beam`" in text
    own, better = rates_in(text)
    assert own > 10 * better


@pytest.mark.filterwarnings("error")
def test_a_search_that_is_wide_enough_or_hopeless_gets_no_warning():
    link, hopeless = paper_link(0.25, 200, 5), paper_link(0.25, 10, 3)
    simulate(link, [PSP(link), Beam(link, paths=16)], 1e4)
    simulate(hopeless, [PSP(hopeless), Beam(hopeless)], 1e4)
