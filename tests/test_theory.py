from dataclasses import replace

import numpy as np
import plain
import pytest
from links import paper_link
from scipy import stats

import molrx
from molrx import FSTD, Link, MaTD, enumerated_ber, inverted_ber, theory_ber
from molrx.link import bit_patterns
from molrx.theory import contour
from molrx.theory.clark import clark_maximum
from molrx.theory.matd import matd_ber
from molrx.theory.mgf import Statistic


def conditional_means(link, bit):
    isi = bit_patterns(link.memory - 1) @ (link.molecules * link.taps[1:])
    return link.noise + bit * link.molecules * link.taps[0] + isi


@pytest.mark.parametrize("order", range(5))
def test_sinr_equals_eq_32_enumerated(order):
    link = paper_link(0.25, 8, 9)
    d = plain.difference(order, 5)[: 5 - order]
    signal = d @ link.pulse
    q = np.abs(signal).argmax()
    own = (d @ np.diag(link.pulse) @ d.T)[q, q] / 2
    means = conditional_means(link, 0)
    second = np.mean([(d @ np.diag(m) @ d.T)[q, q] + (d @ m)[q] ** 2 for m in means])
    isi = second - np.mean(means @ d[q]) ** 2
    expected = 10 * np.log10(signal[q] ** 2 / 2 / (own + isi))
    assert molrx.sinr_db(paper_link(0.25, 200, 9), order, 8) == pytest.approx(expected, abs=1e-6)


def test_best_order_follows_the_reference_sinr():
    link = paper_link(0.25, 200, 10)  # reference/sinr.csv: 8.60 and 9.13 dB, or 8.48 and 8.20
    assert [molrx.best_order(link, window, range(4)) for window in (10, 200)] == [3, 2]


def test_the_threshold_search_is_global():
    link = Link([[0.01], [0.021], [0.047], [0.006]], 1e6, 10, "gaussian")
    grid = np.linspace(0, 9e4, 20_001)[:, None]
    zero, one = (conditional_means(link, bit)[:, 0] for bit in (0, 1))
    errors = stats.norm.sf(grid, zero, zero**0.5) + stats.norm.cdf(grid, one, one**0.5)
    ber = errors.mean(axis=1) / 2
    assert np.sum(np.diff((ber < 0.45).astype(int)) == 1) >= 4  # several separate dips
    for analyse in (enumerated_ber, inverted_ber):
        assert analyse(link, np.ones(1)).ber == pytest.approx(ber.min(), rel=1e-5)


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


@pytest.mark.parametrize("arrivals", ["gaussian", "poisson"])
@pytest.mark.parametrize(
    ("ratio", "memory", "power"), [(0.25, 200, 9), (0.5, 10, 5.5), (3, 700, 2)]
)
def test_theory_agrees_with_long_simulations(ratio, memory, power, arrivals):
    link = paper_link(ratio, memory, power, arrivals=arrivals)
    detectors = [molrx.build_detector(name, link) for name in ("ftd", "matched")]
    detectors += [molrx.build_detector("fstd", link, order=order) for order in (1, 3)]
    for detector, found in zip(detectors, molrx.simulate(link, detectors, 4e6, 0), strict=True):
        theory, width = theory_ber(link, detector), found.ci_high - found.ci_low
        assert (
            found.ber - width
            < theory.ber
            < (1.2 * found.ber if theory.is_bound else found.ber + width)
        )


def test_theory_agrees_with_simulation_when_the_next_bit_leaks_in():
    designed = paper_link(6, 20, 3)
    sphere = molrx.AbsorbingSphere()
    late = replace(designed, taps=sphere.taps(6 * sphere.peak_time, 21, 5, 0.7 - 5), lead=1)
    assert late.taps[0, -1] > 0.01
    detector = molrx.build_detector("ftd", designed)
    [found] = molrx.simulate(late, [detector], 2e6, 0)
    assert abs(theory_ber(late, detector).ber - found.ber) < found.ci_high - found.ci_low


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
