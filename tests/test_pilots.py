"""Receivers that learn from known bits, and links that wander."""

import numpy as np
import plain
import pytest
from links import configured, paper_link, received, rows_of

import molrx
from molrx import DFE, PSP, InputError, Link, Trained, build_detector, simulate
from molrx.detectors.registry import DETECTORS
from molrx.simulation.frames import Frames, Layout
from molrx.simulation.wander import Wander
from molrx.stages.points import points

SHORT = {"symbol_ratio": 2, "memory": 4, "molecules": 3000}
FAST = {"symbol_ratio": 0.25, "memory": 200, "log10_molecules": 6, "min_errors": 0}
SEED = np.random.SeedSequence(0)


def point_of(**keys):
    scenario = configured(receivers=[{"detector": "ftd"}], **keys)
    return points(scenario, "poisson", scenario.log10_molecules)[0]


@pytest.mark.parametrize("name", DETECTORS)
def test_a_trained_receiver_reads_nothing_of_the_link(name):
    real = Link.from_channel(**SHORT)
    wrong = Link(np.full((4, 5), 1e-9), 1e9, 7e5)
    first, second = (build_detector(name, each, pilots=100) for each in (real, wrong))
    assert not any(isinstance(value, Link | np.ndarray) for value in vars(first).values())
    found, twin, told = simulate(real, [first, second, build_detector(name, real)], 8000, 0)
    assert found == twin
    assert found.ber < 2.5 * told.ber + 0.01


def test_it_is_handed_just_the_pilots_of_each_frame():
    handed = []

    class Spy(molrx.FTD):
        @classmethod
        def from_pilots(cls, samples, bits, order=0, window=2):
            handed.append((samples.copy(), bits.copy()))
            return super().from_pilots(samples, bits)

    link = Link.from_channel(**SHORT)
    found = simulate(link, Trained(link, Spy, 40, frame_bits=300), 900, 0)
    assert found.bits == 900 and len({bits.tobytes() for _, bits in handed}) == len(handed) == 3
    for samples, bits in handed:
        assert samples.shape == (40, 5) and bits.sum() == 20
        assert np.std((samples - link.rates(bits)) / link.rates(bits) ** 0.5) < 1.2


def test_a_rare_bad_fit_counts_and_the_interval_allows_for_it():
    class Unlucky(molrx.FTD):
        @classmethod
        def from_pilots(cls, samples, bits, order=0, window=2):
            return molrx.LinearThreshold([1], 1e9 if samples.sum() % 50 == 0 else 5000)

    link = Link([[1.0]], 1e4, 10)
    trained = Trained(link, Unlucky, 8, frame_bits=50)
    runs = [simulate(link, trained, 1500, 0, seed) for seed in range(60)]
    assert np.mean([run.ber for run in runs]) == pytest.approx(0.01, rel=0.5)
    assert sum(run.errors == 0 for run in runs) > 15
    assert sum(run.ci_low <= 0.01 <= run.ci_high for run in runs) >= 55


def test_a_receiver_does_not_depend_on_who_else_trains():
    keys = SHORT | {"molecules": 500, "max_bits": 4000, "tables": "ber"}
    own = {"detector": "mlda", "pilots": 32}
    [alone] = rows_of("ber", **keys, receivers=[own])
    others = {"detector": ["psp", "ftd"], "pilots": [0, 32, 64]}
    assert rows_of("ber", **keys, receivers=[others, own])[-1] == alone
    assert alone["errors"] and alone["operations"] and alone["pilots"] == 32


def test_with_256_pilots_psp_survives_any_mismatch_and_a_long_tail():
    keys = FAST | {"max_bits": 1e4, "receivers": [{"detector": "psp", "pilots": 256}]}
    shares = {"distance": -0.2, "diffusion": [-0.2, 0.2], "molecules": [-0.2, 0.2]}
    rows = rows_of("ber", **keys, mismatch=shares) + rows_of("ber", **keys | {"memory": 5000})
    assert max(row["ber"] for row in rows) < 1e-3


@pytest.mark.parametrize(
    "link",
    [
        paper_link(0.25, 10, 5.3),
        paper_link(0.25, 200, 5.5, delay_s="auto"),
        paper_link(0.25, 200, 13),
        Link([[0], [0], [0.01], [0.5], [0.2], [0.1]], 400, 1),
    ],
    ids=["cut off", "delayed", "huge", "late"],
)
def test_psp_learns_pulses_of_any_kind(link):
    assert simulate(link, Trained(link, PSP, 256, likelihood="poisson"), 6000).ber < 2e-3


def test_the_fitted_pulse_is_the_links():
    link = paper_link(0.5, 100, 7)
    bits, samples = received(link, 400)
    model = PSP.from_pilots(samples, bits, likelihood="poisson").model
    assert (model.late, len(model.rows)) == (0, 100)
    np.testing.assert_allclose(model.rows, 1e7 * link.taps, atol=0.02 * 1e7 * link.taps.max())


def test_the_dfe_of_a_link_is_the_least_squares_one():
    link = paper_link(0.5, 20, 4.5, delay_s=0.02)
    bits, samples = received(link, 100_000)
    told, fitted = DFE(link, 3).weights[:-1], DFE.from_pilots(samples, bits, window=3).weights[:-1]
    scale = np.r_[np.full(20, samples.std()), 0.5, 0.5]
    assert np.corrcoef(told * scale, fitted * scale)[0, 1] > 0.999


@pytest.mark.parametrize("adapt", [False, True])
def test_the_dfe_equals_its_plain_twin(adapt):
    bits, samples = received(paper_link(0.5, 30, 4), 700)
    detector = DFE.from_pilots(samples[:200], bits[:200], window=3, adapt=adapt)
    decided = detector.decide(samples)
    assert decided[:-2].tolist() == plain.equaliser(detector, samples)
    assert np.sum(decided != bits) > 5


def test_a_wander_has_the_stated_spread_and_time_scale():
    rng, wander = np.random.default_rng(0), Wander(0.1, 0.3, None, 20)
    courses = [wander.course(41, rng) for _ in range(1500)]
    logs = np.log([course.molecules for course in courses])
    assert logs.std() == pytest.approx(0.1, rel=0.05)
    assert np.log([course.noise for course in courses]).std() == pytest.approx(0.3, rel=0.05)
    expected = np.exp([0, -0.5, -2])
    np.testing.assert_allclose(np.corrcoef(logs.T)[0, ::20], expected, atol=0.07)


def test_each_release_meets_the_link_of_its_moment():
    wander = {"wander_molecules": 0.2, "wander_noise": 0.3, "wander_distance": 0.1}
    point = point_of(**SHORT | {"molecules": 1e14}, **wander, wander_symbols=9, delay_s=0.1)
    bits, samples = Frames(point.actual, Layout(8, 8, 30, 40), point.wander).draw(SEED, 5)
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(5, 1)))
    course = point.wander.course(41, rng)
    rates = np.zeros((50, 5))
    for t in np.flatnonzero(bits):
        sphere = molrx.AbsorbingSphere(distance_um=15 * np.exp(0.1 * (course.level[t] / 8 - 4)))
        rates[t : t + 5] += 1e14 * course.molecules[t] * sphere.taps(1 / 3, 5, 5, -3.5)
    expected = rates[1:40] + 1e12 * course.noise[1:40, None]
    np.testing.assert_allclose(samples[:39], expected, rtol=1e-3)


def test_adapting_follows_a_wander_that_defeats_a_fixed_receiver():
    keys = SHORT | {
        "symbol_ratio": 6,
        "molecules": 1e5,
        "wander_molecules": 0.6,
        "wander_symbols": 1500,
    }
    receivers = [{"detector": ["ftd", "dfe"], "pilots": [0, 64], "adapt": [False, True]}]
    rows = rows_of("ber", **keys, max_bits=5e4, min_errors=0, receivers=receivers)
    for told, once, adapting in (rows[:3], rows[3:]):
        assert 5 * adapting["errors"] < min(told["errors"], once["errors"])


def test_design_simulates_a_wandering_link_and_a_trained_receiver():
    keys = {"symbol_ratio": 2, "memory": 2, "target_ber": 0.05, "tables": "design", "max_bits": 1e5}
    [still] = rows_of("design", **keys, receivers=[{"detector": "ftd"}])
    receivers = [{"detector": "ftd", "pilots": 16, "frame_bits": 200}]
    for wander in ({"wander_noise": 0.2}, {"wander_molecules": 0.15}):
        [moving] = rows_of("design", **keys, **wander, receivers=receivers)
        assert (moving["status"], moving["method"]) == ("reached", "simulation")
        assert still["log10_molecules"] < moving["ci_low"] < still["log10_molecules"] + 0.5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"receivers": [{"detector": "psp", "pilots": 8}]}, "pilots is 8"),
        ({"receivers": [{"detector": "psp", "adapt": True}]}, "Add `pilots`"),
        ({"receivers": [{"detector": "psp", "tracking": 2}]}, "tracking"),
        ({"receivers": [{"detector": "ftd", "pilots": 50, "threshold": 3}]}, "Remove threshold"),
        ({"receivers": [{"detector": "mmse", "pilots": 50, "tail": "mean"}]}, "Remove tail"),
        ({"wander_symbols": 100}, "nothing wanders"),
        ({"wander_distance": 0.25, "distance_um": 8}, "inside the receiver"),
        ({"wander_noise": 0.1, "tables": "theory"}, "does not wander"),
    ],
    ids=str,
)
def test_bad_settings_are_refused_with_the_config(keys, message):
    with pytest.raises(InputError, match=message):
        configured(**SHORT | {"receivers": [{"detector": "ftd"}]} | keys)


def test_python_and_a_config_give_a_receiver_with_pilots_the_same_likelihood():
    link = paper_link(2, 4, 2, samples=1)
    for name in ("psp", "mlda"):
        keys = {"symbol_ratio": 2, "memory": 4, "tables": "ber", "molecules": 100}
        [listed] = configured(**keys, receivers=[{"detector": name, "pilots": 256}]).receivers
        assert build_detector(name, link, pilots=256).settings["likelihood"] == listed.likelihood
    assert isinstance(build_detector("psp", link, pilots=0), PSP)
    assert "likelihood" not in Trained(1, PSP, 256).settings  # a sensor's readings are no counts
