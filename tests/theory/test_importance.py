import numpy as np
import pytest
from links import paper_link
from scipy import stats

import molrx
from molrx import MaTD, theory_ber
from molrx.link import Link
from molrx.theory import importance
from molrx.theory.exact import exact_ber
from molrx.theory.importance import sampled_ber


@pytest.mark.parametrize("arrivals", ["poisson", "gaussian"])
@pytest.mark.parametrize(("ratio", "power"), [(2, 4), (4, 4.5), (4, 6)])
def test_the_training_stream_finds_the_exact_threshold_and_ber(ratio, power, arrivals):
    link = paper_link(ratio, 8, power, arrivals=arrivals)
    exact, sampled = exact_ber(link, MaTD(link).threshold_rule), sampled_ber(link, np.eye(5))
    there = exact_ber(link, MaTD(link, 0, sampled.threshold).threshold_rule).ber
    assert exact.ber <= there * (1 + 1e-6) < 1.03 * exact.ber
    assert abs(sampled.ber - there) < 4 * sampled.standard_error < 0.15 * there


def test_the_trained_threshold_beats_clarks_in_the_tail():
    link = paper_link(0.5, 10, 8, arrivals="gaussian")
    trained = theory_ber(link, molrx.build_detector("matd", link, order=2), "mvn")
    assert trained.ber < 1.03 * theory_ber(link, MaTD(link, 2), "mvn").ber
    assert theory_ber(link, MaTD(link, 2)).caveat and not trained.caveat


def test_one_sample_that_never_errs_does_not_hide_the_errors_of_another():
    """No 1 is missed, and the first sample stays far below the threshold."""
    link = Link([[0.0, 0.5], [0.0, 1e-3]], 2e6, 0.01)
    found = sampled_ber(link, np.eye(2), 2200.5)
    assert found.ber == pytest.approx(stats.poisson.sf(2200, 2000.01) / 4, rel=0.05)


def test_the_weights_of_plain_draws_add_up_to_one():
    hypothesis = importance._Hypothesis(Link([[0.2, 0.5], [0.1, 0.0]], 100, 1), np.eye(2), 1)
    hypothesis.draw(np.zeros(2), 5000, np.random.default_rng(0))
    assert np.exp(hypothesis.weighted(None)[1]).sum() == pytest.approx(1, rel=1e-9)
