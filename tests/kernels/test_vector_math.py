import numba
import numpy as np

from molrx.kernels import vector_math


def test_the_polynomials_equal_the_library_functions():
    @numba.njit
    def every(x):
        sin, fall = vector_math.sine_and_fall(x)
        return vector_math.exp(-abs(x)), sin, fall

    rng = np.random.default_rng(0)
    x = rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(-12, 12, 20_000)
    exp, sin, fall = np.array([every(each) for each in x]).T
    np.testing.assert_allclose(exp, np.exp(-np.minimum(abs(x), 700)), rtol=1e-15)
    assert np.all(abs(sin - np.sin(x)) <= 1e-15 * abs(x))
    assert np.all(abs(fall - 2 * np.sin(x / 2) ** 2) <= 1e-15 * np.minimum(abs(x), x * x))
