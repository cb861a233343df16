import numpy as np
import plain
from links import NOISY, received


def test_rates_are_the_convolution_of_eq_5():
    bits = received(NOISY, 50)[0]
    np.testing.assert_allclose(NOISY.rates(bits).ravel(), plain.block_mean(NOISY, bits))
