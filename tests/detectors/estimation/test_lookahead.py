import numpy as np
import pytest
from links import paper_link

from molrx.detectors.estimation.lookahead import GAIN, lookahead_for
from molrx.detectors.estimation.pulse_model import PulseModel
from molrx.transmitter.alphabet import ON_OFF


@pytest.mark.parametrize("link", [paper_link(0.25, 10, 4.5), paper_link(0.5, 40, 9, samples=1)])
def test_it_is_the_wiener_filter_for_a_background_that_walks(link):
    model = PulseModel.of_link(link, 0, "poisson")
    weights, feedback, constant, error, variances, scale = lookahead_for(model, ON_OFF)
    np.testing.assert_allclose(variances, scale * link.mean_counts)
    (span, size), length = weights.shape, link.memory
    padded = np.pad(model.rows, ((span, span), (0, 0)))
    # What each amount adds to the span's samples, from its last one back.
    responses = np.array([padded[1 + k :][:span].ravel() for k in range(span + length - 1)])
    unknown, known = responses[:span], responses[span:]
    times, information = np.repeat(np.arange(span), size), np.sum(1 / variances)
    walk = GAIN / (1 - GAIN) / information * (1 + GAIN * np.minimum.outer(times, times))
    covariance = unknown.T @ unknown / 4 + np.diag(np.tile(variances, span)) + walk
    literal = np.linalg.solve(covariance, unknown[-1] / 4)
    np.testing.assert_allclose(weights.ravel(), literal, atol=1e-6 * np.abs(literal).max())
    np.testing.assert_allclose(feedback, known @ literal, atol=1e-6)
    assert error == pytest.approx((1 - literal @ unknown[-1]) / 4, rel=1e-4)
    assert constant == pytest.approx(0.5 - literal @ (link.noise + unknown.sum(axis=0) / 2))
    assert 1 / error < 205 and (scale > 1) == (link.molecules > 1e6)
