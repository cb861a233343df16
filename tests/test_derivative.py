import numpy as np
import plain
import pytest

import molrx


@pytest.mark.parametrize("order", range(5))
def test_derivative_and_its_moments_match_eq_9_and_sampling(order):
    mean = np.array([50.0, 400, 90, 700, 20])
    draws = np.random.default_rng(0).poisson(mean, (200_000, 5))
    output = molrx.differentiate(draws, order)
    np.testing.assert_array_equal(output, (draws @ plain.difference(order, 5).T)[:, : 5 - order])
    expected, covariance = molrx.derivative_moments(mean, order)
    np.testing.assert_allclose(output.mean(axis=0), expected, atol=1.5)
    np.testing.assert_allclose(np.cov(output.T), covariance, atol=0.015 * covariance.max())
