import numpy as np
import pytest
from rare import rng
from scipy.stats import norm, poisson

from molrx import Alphabet, Link
from molrx.splitting.windows import Responses, Windows, counts_at


@pytest.mark.parametrize("seed", range(6))
def test_responses_are_the_links_own_rates_from_any_place_on(seed):
    random = rng(seed)
    rows, samples = random.integers(2, 12, 2)
    alphabet = Alphabet(levels=[2, 4][seed % 2])
    taps = random.random((rows, samples))
    link = Link(taps, 50, 0, lead=int(random.integers(rows)), alphabet=alphabet)
    symbols = alphabet.draw(60, random).reshape(2, 30)
    means = np.zeros((2, 9, samples))
    Responses(link).add(symbols, -7, means)
    assert means == pytest.approx(np.array([link.rates(each)[7:16] for each in symbols]))


@pytest.mark.parametrize("mean", [1e-6, 0.3, 12.0, 900.0])
def test_counts_are_poisson_quantiles_as_far_out_as_a_ber_of_1e_15_needs(mean):
    draws = np.linspace(-8, 8, 64)
    counts = counts_at(Link([[1]], 1, 0), np.full(64, mean), draws)
    upper = draws > 0
    assert np.all(poisson.sf(counts[upper], mean) <= norm.sf(draws[upper]))
    assert np.all(poisson.sf(counts[upper] - 1, mean) > norm.sf(draws[upper]))
    assert np.array_equal(counts[~upper], poisson.ppf(norm.cdf(draws[~upper]), mean))


@pytest.mark.parametrize("mean", [0.3, 900.0, 1e9])
def test_counts_of_amplified_draws_rise_and_stay_counts(mean):
    draws = np.array([-1e6, -50, -10, 0, 10, 50, 1e6, 2e6])
    counts = counts_at(Link([[1]], 1, 0), np.full(8, mean), draws)
    assert counts[0] == 0 and np.array_equal(counts, np.round(counts))
    assert np.all(np.diff(counts) >= 0) and np.all(np.diff(counts[3:]) > 0)


def test_gaussian_counts_follow_their_draws_however_far():
    draws = np.array([-40.0, 1, 40])
    counts = counts_at(Link([[1]], 1, 0, "gaussian"), np.full(3, 4.0), draws)
    assert counts == pytest.approx(4 + 2 * draws)


def test_a_replaced_window_is_replaced_whole():
    old, new = (Windows(np.full(2, k), np.full((2, 3), k), np.full((2, 4, 5), k)) for k in (0, 1))
    mixed = old.replaced(np.array([False, True]), new)
    for part in (mixed.starts, mixed.symbols, mixed.draws):
        assert not part[0].any() and part[1].all()
