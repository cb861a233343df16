import numpy as np
import plain
import pytest
from scipy import stats

from molrx.arrivals import quantiles
from molrx.arrivals.poisson import POISSON


def counts(rate, draws):
    normals = np.array(draws, dtype=float)
    return POISSON.counts(np.broadcast_to(rate, normals.shape).astype(float), normals)


def test_small_rates_give_the_exact_quantile_far_into_both_tails():
    rng = np.random.default_rng(0)
    rate = 10 ** rng.uniform(-3, np.log10(quantiles.EXACT_BELOW), 100_000)
    draws = np.r_[rng.normal(size=70_000), rng.uniform(-9.4, 9.4, 30_000)]
    found = counts(rate, draws)
    tail, upper = stats.norm.sf(np.abs(draws)), draws > 0
    at_most = np.where(
        upper, stats.poisson.sf(found, rate) <= tail, stats.poisson.cdf(found, rate) >= tail
    )
    less = np.where(
        upper, stats.poisson.sf(found - 1, rate) > tail, stats.poisson.cdf(found - 1, rate) < tail
    )
    assert at_most.all() and less.all()
    np.testing.assert_array_equal(found[:5000], plain.poisson_counts(rate[:5000], draws[:5000]))
    assert counts(0.0, [-9, 0, 9]).tolist() == [0, 0, 0]


def test_small_rates_step_to_the_next_count_just_where_the_distribution_does():
    rng = np.random.default_rng(1)
    rate = 10 ** rng.uniform(0, np.log10(quantiles.EXACT_BELOW), 50_001)
    count = np.maximum(np.floor(rate + rng.uniform(-8, 8, len(rate)) * rate**0.5), 0)
    law, upper = stats.poisson(rate), count > rate
    step = np.where(upper, stats.norm.isf(law.sf(count)), stats.norm.ppf(law.cdf(count)))
    np.testing.assert_array_equal(counts(rate, step - 1e-9), count)
    np.testing.assert_array_equal(counts(rate, step + 1e-9), count + 1)


def exact_tail(rate, count):
    """P(X <= count) below the rate and P(X > count) above, summed in extended precision."""
    first, step = (count, -1) if count < rate else (count + 1, 1)
    # Stirling's series, arranged so that nothing as large as the rate is subtracted.
    x = (first - rate) / rate
    deviance = rate * sum((-x) ** n / (n * (n - 1)) for n in range(2, 40))
    head = np.exp(-deviance - 1 / (12 * first) + 1 / (360 * first**3)) / np.sqrt(2 * np.pi * first)
    reach = np.hypot(8, x * rate**0.5) - abs(x) * rate**0.5  # the terms fall by exp(-32) within it
    k = first + step * np.arange(1, int(min(reach * rate**0.5, first)), dtype=np.longdouble)
    return float(head * (1 + np.cumprod((k + 1) / rate if step < 0 else rate / k).sum()))


@pytest.mark.parametrize("rate", [3000, 12_345.6, 1e5, 1.3e5, 1.7e5, 1e6, 1e9 + 0.3, 1e12])
def test_large_rates_keep_the_stated_bound_on_the_distribution(rate):
    def step(count, background):
        """The draw at which the sampler steps past this count."""
        low, high, found = -9.4, 9.4, np.empty(1)
        for _ in range(55):
            middle = (low + high) / 2
            quantiles.poisson_quantiles(
                np.ones(1), rate - background, background, np.r_[middle], found
            )
            low, high = (middle, high) if found[0] <= count else (low, middle)
        return low

    for sigmas in (-8, -4, -1, 0.5, 2, 8) if rate < 1e12 else (-8, 1, 8):
        count = np.floor(rate + sigmas * rate**0.5)
        exact = exact_tail(rate, count)
        for background in (0.0, rate):  # each has its own loop
            sampled = stats.norm.sf(abs(step(count, background)))
            assert abs(sampled - exact) < 2e-9
            assert sampled == pytest.approx(exact, rel=1e-4, abs=0)
