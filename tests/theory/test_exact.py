import numpy as np
import pytest
from scipy import stats

from molrx.arrivals.poisson import POISSON
from molrx.theory.exact import counted_ber


def test_counts_that_are_never_the_largest_change_no_ber():
    means = np.array([[[4e3, 9e4, 9.01e4], [9e4, 3e3, 8e4]], [[9.2e4, 0, 9.1e4], [5, 9.3e4, 7e4]]])
    found = counted_ber(means, POISSON, None, "")
    gammas = np.arange(90_000, 92_000)
    zero, one = stats.poisson.cdf(gammas, means[..., None]).prod(axis=2).mean(axis=1)
    assert found.threshold == gammas[np.argmin(1 - zero + one)] + 0.5
    assert found.ber == pytest.approx(np.min(1 - zero + one) / 2, rel=1e-9)
