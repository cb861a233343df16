import copy

import numpy as np
import pytest
from links import EASY, half, paper_link

import molrx


def test_simulate_takes_one_detector_or_a_function():
    ftd = molrx.FTD(EASY, EASY.mean_counts.sum())
    assert molrx.simulate(EASY, ftd).errors == molrx.simulate(EASY, [ftd])[0].errors
    assert molrx.simulate(EASY, half, 1e4, 0).errors == molrx.simulate(EASY, ftd, 1e4, 0).errors


def test_a_receivers_result_does_not_depend_on_the_others():
    link = paper_link(0.5, 100, 6.5)
    fstd, mlda = molrx.build_detector("fstd", link, order=1), molrx.MLDA(link, 3)
    together = molrx.simulate(link, [mlda, fstd])
    assert together == molrx.simulate(link, [mlda]) + molrx.simulate(link, [fstd])
    assert together[0].bits < together[1].bits


def test_a_run_stops_on_bursts_and_not_only_on_errors():
    link = paper_link(0.5, 10, 5, snr_db=20)  # bursts of about 70 errors
    [found] = molrx.simulate(link, [molrx.MLDA(link, 0, 10)], 1e8, 500)
    assert 3000 < found.errors < 6000
    assert found.ci_high < 2 * found.ci_low


def test_a_link_whose_taps_were_changed_in_place_is_simulated_afresh():
    link = copy.deepcopy(paper_link(1, 10, np.log10(5e3)))
    assert molrx.simulate(link, molrx.build_detector("ftd", link), 1e5).ber > 0.1
    link.taps[1:] *= 0.1
    link = molrx.Link(link.taps, link.molecules, link.noise)
    ftd = molrx.build_detector("ftd", link)
    exact = molrx.theory_ber(link, ftd).ber
    assert molrx.simulate(link, ftd, 1e6, 0).ber == pytest.approx(exact, rel=0.1) and exact < 0.003
