import numpy as np
import pytest
from links import conditional_means
from scipy import stats

from molrx import Link, enumerated_ber, inverted_ber


def test_the_threshold_search_is_global():
    link = Link([[0.01], [0.021], [0.047], [0.006]], 1e6, 10, "gaussian")
    grid = np.linspace(0, 9e4, 20_001)[:, None]
    zero, one = (conditional_means(link, bit)[:, 0] for bit in (0, 1))
    errors = stats.norm.sf(grid, zero, zero**0.5) + stats.norm.cdf(grid, one, one**0.5)
    ber = errors.mean(axis=1) / 2
    assert np.sum(np.diff((ber < 0.45).astype(int)) == 1) >= 4  # several separate dips
    for analyse in (enumerated_ber, inverted_ber):
        assert analyse(link, np.ones(1)).ber == pytest.approx(ber.min(), rel=1e-5)
