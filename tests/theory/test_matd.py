import numpy as np
import pytest
from links import conditional_means, paper_link
from scipy import stats

import molrx
from molrx import Link, MaTD, inverted_ber, theory_ber
from molrx.theory.matd import clark_maximum, matd_ber


def test_clarks_moments_match_sampling_and_survive_huge_means():
    means, covariances = molrx.derivative_moments([900, 1000, 1080], 1)  # exact for two
    top = np.random.default_rng(0).multivariate_normal(means, covariances, 400_000).max(axis=1)
    mean, variance = clark_maximum(means, covariances)
    assert (mean, variance) == pytest.approx((top.mean(), top.var()), rel=0.01)
    assert clark_maximum(means + 1e12, covariances)[1] == pytest.approx(variance, rel=1e-5)


@pytest.mark.parametrize("order", [0, 1, 2, 4])
def test_matd_by_the_multivariate_normal_equals_scipy(order):
    link = paper_link(1, 3, 4.5, arrivals="gaussian")
    found = theory_ber(link, MaTD(link, order), "mvn")
    below = [
        np.mean(
            [
                stats.multivariate_normal(*molrx.derivative_moments(m, order), seed=0).cdf(
                    np.full(5 - order, found.threshold)
                )
                for m in conditional_means(link, bit)
            ]
        )
        for bit in (0, 1)
    ]
    assert not found.is_bound
    assert found.ber == pytest.approx((1 - below[0] + below[1]) / 2, rel=2e-3, abs=1e-5)


@pytest.mark.parametrize(("memory", "says"), [(10, "L = 10"), (100, "12 bits of L = 100")])
def test_matd_agrees_with_simulation_and_names_its_memory(memory, says):
    link = paper_link(0.5, memory, 7.3, arrivals="gaussian")
    theory = theory_ber(link, MaTD(link, 2), "mvn")
    [found] = molrx.simulate(link, [MaTD(link, 2, theory.threshold)], 4e6, 0)
    assert abs(theory.ber - found.ber) < found.ci_high - found.ci_low
    assert says in theory.method


@pytest.mark.parametrize("by", ["clark", "mvn"])
def test_matd_counts_the_bits_beyond_enumeration_as_noise_of_their_true_variance(by):
    """With one difference, MaTD is a linear detector, whose BER is known at any memory."""
    taps = np.r_[[[0.02, 0.2]], np.zeros((11, 2)), np.tile([0.0, 0.002], (1600, 1))]
    link = Link(taps, 1e5, 10, "gaussian")
    exact = inverted_ber(link, [-1, 1])
    assert matd_ber(link, 1, exact.threshold, by).ber == pytest.approx(exact.ber, rel=0.02)
