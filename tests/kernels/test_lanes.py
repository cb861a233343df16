import numba
import numpy as np

from molrx.kernels import lanes


def test_two_newton_steps_take_the_guessed_inverse_to_the_samplers_bound():
    @numba.njit
    def guess(x, out):
        for i in range(0, len(x), 8):
            lanes.store(out, i, lanes.nearly_inverse(lanes.load(x, i, 8)))

    x, inverse = 10 ** np.random.default_rng(0).uniform(-12, 12, 20_000), np.empty(20_000)
    guess(x, inverse)
    np.testing.assert_allclose(inverse, 1 / x, rtol=0.051)
    for _ in range(2):
        inverse *= 2 - x * inverse
    np.testing.assert_allclose(inverse, 1 / x, rtol=7e-6)
