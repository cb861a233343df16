"""The channel models against reference values, the paper's equations and second routes.

`pytest -s tests/test_channel.py` prints the errors quoted in docs/channels.md.
"""

import math
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, linalg, optimize

import molrx
from molrx import InputError, limits
from molrx.channel import CHANNELS, AbsorbingSphere, DriftDiffusion, PassiveSphere


@pytest.mark.parametrize(
    "channel", [molrx.AbsorbingSphere(), molrx.PassiveSphere(), molrx.DriftDiffusion(drift_um_s=40)]
)
@pytest.mark.parametrize(("symbol_s", "samples"), [(0.01, 1), (0.2, 1), (0.1, 4), (3, 2)])
def test_the_best_delay_counts_as_much_as_any_on_a_fine_grid(channel, symbol_s, samples):
    def counted(delay_s):
        return channel.taps(symbol_s, 1, samples, delay_s / symbol_s * samples).sum()

    best = counted(channel.best_delay(symbol_s, samples))
    assert best > 0.999 * max(map(counted, np.linspace(0, 0.6, 400)))


# Symbol ratio, L, n and h[n], at r0 = 15 µm, rr = 5 µm, D = 100 µm²/s and N = 5.
REFERENCE_TAPS = [
    (0.5, 100, 1, 1.44015435261e-08),
    (0.5, 100, 2, 3.58226573663e-05),
    (0.5, 100, 3, 0.000485963693758),
    (0.5, 100, 5, 0.0027119930383),
    (0.5, 100, 6, 0.00368048008068),
    (0.5, 100, 20, 0.00391966005972),
    (0.5, 100, 100, 0.000631173571041),
    (0.5, 100, 500, 6.33147045213e-05),
    (0.25, 200, 1, 3.16191252369e-15),
    (0.25, 200, 2, 1.44015403642e-08),
    (0.25, 200, 3, 2.56700393349e-06),
    (0.25, 200, 5, 0.00014149810947),
    (0.25, 200, 6, 0.000344465584288),
    (0.25, 200, 20, 0.00256798304587),
    (0.25, 200, 100, 0.000767699080157),
    (0.25, 200, 1000, 3.16340612888e-05),
]
GEOMETRIES = [
    {},
    {"degradation_per_s": 2.0},
    {"distance_um": 9.0, "radius_um": 2.5, "diffusion_um2_s": 79.4},
    {"distance_um": 9.0, "radius_um": 2.5, "diffusion_um2_s": 79.4, "degradation_per_s": 30.0},
]
ABSORBING = [AbsorbingSphere(**geometry) for geometry in GEOMETRIES]
PASSIVE = [PassiveSphere(**geometry) for geometry in GEOMETRIES]
DRIFTING = [
    DriftDiffusion(),
    DriftDiffusion(drift_um_s=40.0),
    DriftDiffusion(drift_um_s=-10.0),
    DriftDiffusion(distance_um=8.0, diffusion_um2_s=30.0, drift_um_s=15.0, degradation_per_s=2.0),
]


def assert_close(actual, expected, rtol):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=0)
    print(f"\nlargest relative error {np.max(np.abs(np.divide(actual, expected) - 1)):.1e}")


def integral(function, start, stop):
    if start == stop:  # SciPy 1.13 would evaluate the function there.
        return 0.0
    return integrate.quad(function, start, stop, epsabs=0, epsrel=1e-12, limit=200)[0]


def slot_integrals(density, edges):
    return np.array([integral(density, *slot) for slot in pairwise(edges)])


def time_of_maximum(density):
    search = optimize.minimize_scalar(
        lambda t: -density(t), bounds=(0.01, 2), method="bounded", options={"xatol": 1e-10}
    )
    return search.x


def equation_1(sphere, t):
    """Eq. 1 as the paper prints it, times the chance that the molecule has not degraded."""
    r0, rr, D = sphere.distance_um, sphere.radius_um, sphere.diffusion_um2_s
    density = rr / r0 / np.sqrt(4 * np.pi * D * t) * (r0 - rr) / t
    return density * np.exp(-((r0 - rr) ** 2) / (4 * D * t)) * np.exp(-sphere.degradation_per_s * t)


def free_concentration(channel, squared_distance, t):
    """The Green's function of diffusion in three dimensions, with degradation."""
    spread = 4 * channel.diffusion_um2_s * t
    decay = channel.degradation_per_s * t
    return (np.pi * spread) ** -1.5 * np.exp(-squared_distance / spread - decay)


def first_passage_density(line, t):
    d, D, v = line.distance_um, line.diffusion_um2_s, line.drift_um_s
    exponent = -((d - v * t) ** 2) / (4 * D * t) - line.degradation_per_s * t
    return d / np.sqrt(4 * np.pi * D * t**3) * np.exp(exponent)


@pytest.mark.parametrize(("symbol_ratio", "memory", "n", "h"), REFERENCE_TAPS)
def test_reference_taps(symbol_ratio, memory, n, h):
    sphere = AbsorbingSphere(distance_um=15, radius_um=5, diffusion_um2_s=100)
    taps = sphere.taps(symbol_ratio * sphere.peak_time, memory, samples=5)
    assert taps.shape == (memory, 5)
    assert_close(taps.ravel()[n - 1], h, rtol=1e-9)


@pytest.mark.parametrize("sphere", ABSORBING)
class TestAbsorbingSphere:
    def test_f_hit_is_equation_1(self, sphere):
        t = sphere.peak_time * np.geomspace(0.02, 200, 50)
        assert_close(sphere.f_hit(t), equation_1(sphere, t), rtol=1e-12)

    def test_F_hit_is_the_integral_of_equation_1(self, sphere):
        edges = sphere.peak_time * np.array([0, 0.05, 0.3, 1, 3, 20, 500])
        expected = np.cumsum(slot_integrals(lambda t: equation_1(sphere, t), edges))
        assert_close(sphere.F_hit(edges[1:]), expected, rtol=1e-10)

    def test_taps_keep_their_digits_in_both_tails(self, sphere):
        symbol_s = 0.25 * sphere.peak_time
        edges = np.linspace(0, 200 * symbol_s, 1001)
        expected = slot_integrals(lambda t: equation_1(sphere, t), edges)
        assert_close(sphere.taps(symbol_s, 200, 5).ravel(), expected, rtol=1e-9)

    @pytest.mark.parametrize("order", range(1, 7))
    def test_derivatives_match_numerical_ones(self, sphere, order):
        # Cauchy's integral on a circle round each t does not cancel as differences do.
        t = sphere.peak_time * np.array([0.1, 0.3, 0.7, 1.5, 4, 10])
        circle = 0.3 * t[:, None] * np.exp(2j * np.pi * np.arange(128) / 128)
        mean = np.mean(equation_1(sphere, t[:, None] + circle) / circle**order, axis=1)
        assert_close(sphere.f_hit(t, order), math.factorial(order) * mean.real, rtol=1e-8)

    def test_peak_time_is_the_maximum_of_equation_1(self, sphere):
        assert_close(sphere.peak_time, time_of_maximum(lambda t: equation_1(sphere, t)), rtol=1e-6)

    def test_nothing_arrives_before_the_release(self, sphere):
        t = [-1.0, 0.0]
        assert not np.any([sphere.F_hit(t), sphere.f_hit(t), sphere.f_hit(t, order=3)])

    @pytest.mark.parametrize("offset", [-1.5, -0.3, 0.4, 2.25])
    def test_a_clock_offset_moves_the_slots(self, sphere, offset):
        slot_s = sphere.peak_time / 4
        edges = np.maximum((np.arange(13) + offset) * slot_s, 0)
        expected = slot_integrals(lambda t: equation_1(sphere, t), edges)
        taps = sphere.taps(4 * slot_s, memory=3, samples=4, offset=offset)
        np.testing.assert_allclose(taps.ravel(), expected, rtol=1e-9)


@pytest.mark.parametrize("sphere", PASSIVE)
class TestPassiveSphere:
    def test_taps_are_the_greens_function_summed_over_the_sphere(self, sphere):
        nodes, weights = np.polynomial.legendre.leggauss(80)
        radius, cosine = sphere.radius_um * (nodes[:, None] + 1) / 2, nodes[None, :]
        volume = np.pi * sphere.radius_um * radius**2 * np.outer(weights, weights)
        squared = radius**2 + sphere.distance_um**2 - 2 * radius * sphere.distance_um * cosine
        symbol_s = 0.25 * sphere.peak_time
        ends = np.arange(1, 1001) * symbol_s / 5
        expected = [np.sum(volume * free_concentration(sphere, squared, t)) for t in ends]
        assert_close(sphere.taps(symbol_s, 200, 5).ravel(), expected, rtol=1e-9)

    def test_peak_time_is_the_maximum_at_the_centre(self, sphere):
        peak = time_of_maximum(lambda t: free_concentration(sphere, sphere.distance_um**2, t))
        assert_close(sphere.peak_time, peak, rtol=1e-6)


def solve_drift_diffusion(line, slot_s, slots, cells):
    """The mass absorbed in each slot, from c_t = D c_xx - v c_x - k c on a grid.

    There are `cells` cells between the source and the receiver. Central differences in space make
    a Markov chain whose last state is the receiver, and its matrix exponential steps it exactly.
    """
    dx = line.distance_um / cells
    size = 6 * cells  # the far wall is five distances behind the source
    spread, carry = line.diffusion_um2_s / dx**2, line.drift_um_s / (2 * dx)
    rates = (
        np.diag(np.full(size + 1, -2 * spread - line.degradation_per_s))
        + np.diag(np.full(size, spread + carry), -1)
        + np.diag(np.full(size, spread - carry), 1)
    )
    rates[:, size] = 0
    step = linalg.expm(rates * slot_s)
    mass = np.zeros(size + 1)
    mass[size - cells] = 1
    absorbed = []
    for _ in range(slots):
        mass = step @ mass
        absorbed.append(mass[size])
        mass[size] = 0
    return np.array(absorbed)


@pytest.mark.parametrize("line", DRIFTING)
class TestDriftDiffusion:
    def test_taps_match_a_solution_of_the_differential_equation(self, line):
        slot_s = line.peak_time / 2
        coarse, fine = (solve_drift_diffusion(line, slot_s, 12, cells) for cells in (40, 80))
        extrapolated = (4 * fine - coarse) / 3  # the grid's error is of second order
        assert_close(line.taps(2 * slot_s, 6, 2).ravel(), extrapolated, rtol=1e-4)

    def test_taps_are_integrals_of_the_first_passage_density(self, line):
        symbol_s = 0.25 * line.peak_time
        edges = np.linspace(0, 200 * symbol_s, 1001)
        expected = slot_integrals(lambda t: first_passage_density(line, t), edges)
        assert_close(line.taps(symbol_s, 200, 5).ravel(), expected, rtol=1e-9)

    def test_peak_time_is_the_maximum_of_the_density(self, line):
        peak = time_of_maximum(lambda t: first_passage_density(line, t))
        assert_close(line.peak_time, peak, rtol=1e-6)


@pytest.mark.parametrize(("drift", "share"), [(1e5, 1.0), (40.0, 1.0), (-10.0, math.exp(-1.5))])
def test_share_of_molecules_that_ever_arrive(drift, share):
    # At the largest drift the textbook CDF holds exp(vd/D) = exp(15000), which overflows.
    line = DriftDiffusion(drift_um_s=drift)
    assert_close(line.taps(line.peak_time, 1000, 5).sum(), share, rtol=1e-12)


@pytest.mark.parametrize("model", CHANNELS.values())
class TestEveryChannel:
    def test_a_clock_that_is_whole_samples_off_shifts_the_taps(self, model):
        on_time, late, early = (model().taps(0.2, 6, 4, offset).ravel() for offset in (0, 2, -2))
        np.testing.assert_allclose(late[:-2], on_time[2:], rtol=1e-12)
        np.testing.assert_allclose(early, [0, 0, *on_time[:-2]], rtol=1e-12)

    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize("symbol_s", [1e-12, 1e-3, 1e3, 1e12])
    @pytest.mark.parametrize("degradation", [0.0, 1e6])
    def test_extreme_settings_still_give_probabilities(self, model, symbol_s, degradation):
        taps = model(degradation_per_s=degradation).taps(symbol_s, 50, 5)
        assert np.all((taps >= 0) & (taps <= 1))

    @pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
    def test_every_parameter_must_be_finite(self, model, value):
        for field in fields(model):
            with pytest.raises(InputError, match=f"{field.name}.*finite"):
                model(**{field.name: value})

    @pytest.mark.parametrize(
        ("name", "value"),
        [
            ("distance_um", 0),
            ("distance_um", -15),
            ("diffusion_um2_s", 0),
            ("diffusion_um2_s", -100),
            ("degradation_per_s", -1),
        ],
    )
    def test_unphysical_parameters_are_refused(self, model, name, value):
        with pytest.raises(InputError, match=name):
            model(**{name: value})

    @pytest.mark.parametrize("symbol_s", [0, -1, math.nan, math.inf])
    def test_a_bad_symbol_duration_is_refused(self, model, symbol_s):
        with pytest.raises(InputError, match="symbol duration"):
            model().taps(symbol_s, 10, 5)

    @pytest.mark.parametrize(
        ("memory", "samples"), [(0, 5), (10, 0), (-2, -5), (limits.TAPS + 1, 1), (2 * 10**9, 5)]
    )
    def test_a_bad_size_is_refused(self, model, memory, samples):
        with pytest.raises(InputError, match=r"memory|samples"):
            model().taps(0.1, memory, samples)


@pytest.mark.parametrize("sphere", [AbsorbingSphere(), PassiveSphere()])
@pytest.mark.parametrize("radius", [-5, 0, 15, 20])
def test_the_radius_must_lie_between_zero_and_the_distance(sphere, radius):
    with pytest.raises(InputError, match="radius_um"):
        replace(sphere, radius_um=radius)


def test_a_negative_derivative_order_is_refused():
    with pytest.raises(InputError, match="order"):
        AbsorbingSphere().f_hit(0.1, order=-1)


def test_the_chance_of_staying_in_a_passive_sphere_is_that_of_brownian_steps():
    rng, seconds = np.random.default_rng(0), np.array([1e-3, 0.03, 0.3, 3])
    starts = rng.uniform(-5, 5, (400_000, 3))
    starts = starts[np.linalg.norm(starts, axis=1) < 5]
    ends = (starts + rng.normal(0, np.sqrt(200 * t), starts.shape) for t in seconds)
    inside = np.array([np.mean(np.linalg.norm(each, axis=1) < 5) for each in ends])
    found = PassiveSphere(degradation_per_s=0.5).chance_of_staying(seconds) * np.exp(seconds / 2)
    assert (np.abs(found - inside) < 4 * np.sqrt(found / len(starts))).all()
    assert not AbsorbingSphere().chance_of_staying(seconds).any()
