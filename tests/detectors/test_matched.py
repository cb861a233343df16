import numpy as np
from links import NOISY

import molrx
from molrx.theory.sinr import filter_sinr_db


def test_no_nearby_filter_has_a_higher_sinr_than_matched():
    weights = molrx.Matched(NOISY).weights
    for nudge in np.random.default_rng(0).normal(size=(100, 5)):
        assert filter_sinr_db(NOISY, weights + 1e-3 * nudge) < filter_sinr_db(NOISY, weights)
