import numpy as np

from molrx.theory.orthant import Orthants


def test_orthants_that_were_moved_equal_new_ones():
    rng = np.random.default_rng(3)
    roots = rng.normal(size=(40, 4, 6))
    covariances, (first, second) = roots @ roots.swapaxes(1, 2), rng.normal(size=(2, 40, 4))
    moved = Orthants(first, covariances)
    moved.move(second)
    np.testing.assert_array_equal(moved.rough_terms(), Orthants(second, covariances).rough_terms())
