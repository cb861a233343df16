import numpy as np
from scipy import stats

from molrx.theory.orthant import Orthants


def test_orthants_that_were_moved_equal_new_ones():
    rng = np.random.default_rng(3)
    roots = rng.normal(size=(40, 4, 6))
    covariances, (first, second) = roots @ roots.swapaxes(1, 2), rng.normal(size=(2, 40, 4))
    moved = Orthants(first, covariances)
    moved.move(second)
    np.testing.assert_array_equal(moved.rough_terms(), Orthants(second, covariances).rough_terms())


def test_rough_terms_are_near_scipys():
    covariance = np.array([[1, 0.2, -0.1], [0.2, 1, 0.3], [-0.1, 0.3, 1]])
    limits = np.array([[-1, -1.2, 0.5], [-2, 0.1, -1.5], [-1.5, 9, 9]])
    terms = Orthants(limits, np.tile(covariance, (3, 1, 1))).rough_terms()
    expected = stats.multivariate_normal(cov=covariance, seed=0).cdf(limits)
    np.testing.assert_allclose(np.exp(terms), expected, rtol=0.1)
