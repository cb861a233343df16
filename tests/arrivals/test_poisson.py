import numpy as np
import pytest
from scipy import stats

from molrx.arrivals.poisson import POISSON


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize("count", [299, 5000, 10**6])
def test_the_search_for_a_count_keeps_its_stated_bound(count, above):
    means = count + count**0.5 * np.r_[np.linspace(-10, 10, 41), 0.17, 0.18] + 1
    counts = np.arange(30 * int(count**0.5))[:, None] * (1 if above else -1) + count + above
    exact = np.logaddexp.reduce(stats.poisson.logpmf(counts, means))
    np.testing.assert_allclose(POISSON.quick_log_tail(count + 0.5, means, above), exact, atol=1e-4)
