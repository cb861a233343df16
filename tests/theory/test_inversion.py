import numpy as np
import pytest
from links import conditional_means, paper_link
from scipy import stats

from molrx import FSTD, Link, enumerated_ber, inverted_ber, theory_ber
from molrx.theory.inversion import contour
from molrx.theory.inversion.mgf import Statistic
from molrx.theory.inversion.spectrum import Characteristic, Frequencies, fourier_sum, scan


@pytest.mark.parametrize(
    ("poisson", "blur", "floor"),
    [(True, 0.0, 0), (True, 0.02, 0), (False, 0.0, 0), (True, 0.0, 20), (True, 0.0, 3000)],
)
@pytest.mark.parametrize("levels", [[0.0, 1.0], [0.0, 1.0, 1.3, 2.9]])
def test_a_scan_finds_every_frequency_above_the_cut_and_bounds_the_rest(
    poisson, blur, floor, levels
):
    rng = np.random.default_rng(1)
    rates, levels = rng.uniform(0, 30, (7, 2)), np.array(levels)
    chances = np.vstack([levels == 1, rng.dirichlet(np.ones(len(levels)), 6)])
    rates[0] += floor
    weights, gains, tilt, step, last, cut = (
        np.array([1, -1.5]),
        np.r_[1.1, 0.9],
        0.1,
        0.002,
        30_001,
        1e-8,
    )
    omega = step * np.arange(1, last + 1)
    x = np.outer(omega, weights)
    logs = (gains * np.expm1(1j * x) if poisson else 1j * gains * x - x * x / 2) @ rates.T
    literal = np.sum(chances * np.exp(logs[..., None] * levels), axis=2).prod(axis=1)
    literal *= np.exp(-((blur * omega) ** 2) / 2)

    indices, values, slack = found = np.empty(last, int), np.empty(last, complex), np.empty(last)
    model = Characteristic(rates, chances, levels, weights, gains, poisson, blur)
    every = Frequencies(tilt, step, 1, last)
    count, skipped = scan(model, every, cut, 10**9, found)
    above = abs(literal) >= cut
    assert 100 < count < last / 4
    np.testing.assert_array_equal(indices[:count], np.flatnonzero(above) + 1)
    assert np.all(abs(values[:count] - literal[above]) <= slack[:count])
    assert np.sum((abs(literal) * step / 2 / np.hypot(tilt, omega))[~above]) <= skipped < 1e-7
    assert scan(model, every, cut, 100, found)[0] == -1


@pytest.mark.parametrize(("terms", "span", "angles"), [(5, 5, 1), (900, 1000, 19), (50, 10**6, 8)])
def test_the_fourier_sum_is_the_literal_one(terms, span, angles):
    rng = np.random.default_rng(2)
    indices = np.sort(rng.choice(span, terms, replace=False))
    values, x, out = (
        rng.normal(size=(terms, 2)) @ [1, 1j],
        rng.normal(size=angles),
        np.empty(angles),
    )
    fourier_sum(indices, values, x, out)
    np.testing.assert_allclose(out, (np.exp(-1j * np.outer(x, indices)) @ values).real, atol=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_inversion_equals_enumeration_on_random_and_lumpy_links(seed):
    rng = np.random.default_rng(seed)
    memory, samples = 1 + seed % 14, rng.integers(1, 5)
    taps = 0.05 * rng.random((memory, samples)) ** rng.choice([1, 3, 8])
    taps *= np.exp(-2 * rng.random() * np.arange(memory))[:, None]
    molecules = 10 ** rng.uniform(1, 6)
    link = Link(taps, molecules, molecules * 10 ** rng.uniform(-4, -1), "gaussian")
    weights = rng.normal(size=samples)
    weights *= np.sign(weights @ taps[0])
    best = enumerated_ber(link, weights)
    other = enumerated_ber(link, weights, best.threshold + rng.normal() * weights @ link.pulse)
    for threshold, expected in ((None, best), (other.threshold, other)):
        found = inverted_ber(link, weights, threshold)
        assert found.is_bound == expected.is_bound
        assert found.ber == pytest.approx(expected.ber, rel=1e-4, abs=0)


@pytest.mark.parametrize("molecules", [30, 3000, 60_000])
def test_poisson_inversion_equals_skellam_and_a_tie_decides_zero(molecules):
    link = Link([[0.001, 0.03], [0.012, 0.01], [0.004, 0.003]], molecules, molecules / 200)
    zero, one = conditional_means(link, 0), conditional_means(link, 1)

    def exact(gamma):
        false = stats.skellam.cdf(-np.floor(gamma) - 1, zero[:, 0], zero[:, 1])
        return np.mean(false + stats.skellam.cdf(np.floor(gamma), one[:, 1], one[:, 0])) / 2

    best = inverted_ber(link, [-1, 1])
    assert best.ber == pytest.approx(exact(best.threshold), rel=1e-4, abs=0)
    assert best.ber <= min(exact(best.threshold + k) for k in range(-20, 21)) * (1 + 1e-4)
    for gamma in (np.floor(best.threshold), np.floor(best.threshold) - 1e-9):
        assert inverted_ber(link, [-1, 1], gamma).ber == pytest.approx(
            exact(gamma), rel=1e-4, abs=0
        )


@pytest.mark.parametrize("molecules", [100, 10_000])
def test_poisson_inversion_off_the_lattice_equals_a_direct_sum(molecules):
    link = Link([[0.001, 0.03], [0.012, 0.01]], molecules, molecules / 200)
    slope, counts = -1 / np.sqrt(2), np.arange(600)[:, None]
    found = inverted_ber(link, [slope, 1])
    edge = np.floor(found.threshold - slope * counts)
    total = 0
    for bit, tail in ((0, stats.poisson.sf), (1, stats.poisson.cdf)):
        first, second = conditional_means(link, bit).T
        total += np.sum(stats.poisson.pmf(counts, first) * tail(edge, second)) / 4
    assert found.ber >= total * (1 - 1e-4)
    assert found.ber <= total * (1.2 if found.is_bound else 1 + 1e-4)


@pytest.mark.parametrize("arrivals", ["gaussian", "poisson"])
def test_a_lumpy_tail_lies_just_under_the_chernoff_bound(arrivals):
    link = paper_link(0.5, 100, 9.5, arrivals=arrivals)  # a plain trapezoid rule gives 0.027
    weights = FSTD(link, 1).weights
    found = inverted_ber(link, weights)
    zero, one = (Statistic.given(bit, link, weights) for bit in (0, 1))
    logs = zero.log_chernoff(found.threshold), one.mirrored().log_chernoff(-found.threshold)
    chernoff = np.exp(logs).mean()
    assert not found.is_bound
    assert chernoff / 100 < found.ber < chernoff < 1e-20


def test_when_inversion_cannot_finish_it_gives_a_bound_and_says_so(monkeypatch):
    link = paper_link(0.5, 12, 7, arrivals="gaussian")
    weights = FSTD(link, 2).weights
    monkeypatch.setattr(contour, "_MOST_FREQUENCIES", 3)
    found = inverted_ber(link, weights)
    assert found.is_bound
    assert enumerated_ber(link, weights, found.threshold).ber < found.ber < 0.5


def test_a_ber_too_small_for_a_float_is_a_bound():
    link = paper_link(0.5, 100, 12)
    found = theory_ber(link, FSTD(link, 1))
    assert (found.ber, found.is_bound) == (1e-300, True)
