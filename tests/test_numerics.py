"""The fast numerical parts, each against a literal version."""


import numba
import numpy as np
import pytest
from scipy import stats

from molrx import lanes, vector_math
from molrx.crossing import Curve
from molrx.gauging import Rate
from molrx.theory import counting
from molrx.theory.orthant import Orthants
from molrx.theory.spectrum import fourier_sum, scan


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


def test_two_newton_steps_take_the_guessed_inverse_to_the_samplers_bound():
    @numba.njit
    def guess(x, out):
        for i in range(0, len(x), 8):
            lanes.store(out, i, lanes.nearly_inverse(lanes.load(x, i, 8)))

    x, inverse = 10 ** np.random.default_rng(0).uniform(-12, 12, 20_000), np.empty(20_000)
    guess(x, inverse)
    np.testing.assert_allclose(inverse, 1 / x, rtol=0.051)
    for _ in range(2):
        inverse *= 2 - x * inverse
    np.testing.assert_allclose(inverse, 1 / x, rtol=7e-6)


@pytest.mark.parametrize(
    ("poisson", "blur", "floor"),
    [(True, 0.0, 0), (True, 0.02, 0), (False, 0.0, 0), (True, 0.0, 20), (True, 0.0, 3000)],
)
def test_a_scan_finds_every_frequency_above_the_cut_and_bounds_the_rest(poisson, blur, floor):
    rng = np.random.default_rng(1)
    rates, chances = rng.uniform(0, 30, (7, 2)), np.r_[1, rng.random(6)]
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
    literal = np.prod(1 - chances + chances * np.exp(logs), axis=1) * np.exp(
        -((blur * omega) ** 2) / 2
    )

    indices, values, slack = found = np.empty(last, int), np.empty(last, complex), np.empty(last)
    model = rates, chances, weights, gains, poisson, blur
    count, skipped = scan(model, (tilt, step, 1, last), cut, 10**9, found)
    above = abs(literal) >= cut
    assert 100 < count < last / 4
    np.testing.assert_array_equal(indices[:count], np.flatnonzero(above) + 1)
    assert np.all(abs(values[:count] - literal[above]) <= slack[:count])
    assert np.sum((abs(literal) * step / 2 / np.hypot(tilt, omega))[~above]) <= skipped < 1e-7
    assert scan(model, (tilt, step, 1, last), cut, 100, found)[0] == -1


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


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize("count", [299, 5000, 10**6])
def test_the_search_for_a_count_keeps_its_stated_bound(count, above):
    means = count + count**0.5 * np.r_[np.linspace(-10, 10, 41), 0.17, 0.18] + 1
    counts = np.arange(30 * int(count**0.5))[:, None] * (1 if above else -1) + count + above
    exact = np.logaddexp.reduce(stats.poisson.logpmf(counts, means))
    np.testing.assert_allclose(
        counting._log_nearly_poisson(count + 0.5, means, above), exact, atol=1e-4
    )


def test_counts_that_are_never_the_largest_change_no_ber():
    means = np.array([[[4e3, 9e4, 9.01e4], [9e4, 3e3, 8e4]], [[9.2e4, 0, 9.1e4], [5, 9.3e4, 7e4]]])
    found = counting.counted_ber(means, True, None, "")
    gammas = np.arange(90_000, 92_000)
    zero, one = stats.poisson.cdf(gammas, means[..., None]).prod(axis=2).mean(axis=1)
    assert found.threshold == gammas[np.argmin(1 - zero + one)] + 0.5
    assert found.ber == pytest.approx(np.min(1 - zero + one) / 2, rel=1e-9)


def test_orthants_that_were_moved_equal_new_ones():
    rng = np.random.default_rng(3)
    roots = rng.normal(size=(40, 4, 6))
    covariances, (first, second) = roots @ roots.swapaxes(1, 2), rng.normal(size=(2, 40, 4))
    moved = Orthants(first, covariances)
    moved.move(second)
    np.testing.assert_array_equal(moved.pilot(), Orthants(second, covariances).pilot())


def curve_of(ber, resolution):
    return Curve(lambda x: Rate(*[ber(x)] * 3), 1e-3, resolution)


GRID = np.arange(0, 14.1, 0.5).tolist()
CROSSING = 2 * np.log10(stats.norm.isf(1e-3)) + 5


def shot_noise(x):
    return stats.norm.sf(10 ** ((x - 5) / 2))


@pytest.mark.parametrize(
    ("ber", "crossing"),
    [
        (shot_noise, CROSSING),
        (lambda x: np.inf if x < 3.21 else 0.0, 3.21),
        (lambda x: 0.5 if x < 7.77 else 1e-3, 7.77),
        (lambda x: 1e-3 + 0.01 * (x - 4.3) * (x - 5.2) / (1 + x), 4.3),
    ],
)
def test_a_crossing_is_met_and_within_the_resolution(ber, crossing):
    found = curve_of(ber, 1e-3).crossing("ber", GRID)
    assert ber(found) <= 1e-3 and -1e-12 <= found - crossing <= 1e-3


def test_a_smooth_curve_is_interpolated_from_few_points():
    curve = curve_of(shot_noise, 0.04)
    assert curve.interpolated("ber", GRID) == pytest.approx(CROSSING, abs=1e-9)
    assert len(curve.keys() - set(GRID)) <= 3
    assert curve_of(lambda x: 0.1, 0.04).interpolated("ber", GRID) is None
    assert curve_of(lambda x: 0.0, 0.04).interpolated("ber", GRID) == 0
