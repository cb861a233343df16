import numpy as np
import pytest
from links import SHORT_KEYS, configured

import molrx
from molrx.scenario.points import points
from molrx.sources.frames import FrameSource
from molrx.sources.wander import Wander

SEED = np.random.SeedSequence(0)


def point_of(**keys):
    scenario = configured(receivers=[{"detector": "ftd"}], **keys)
    return points(scenario, "poisson", scenario.log10_molecules)[0]


def test_a_wander_has_the_stated_spread_and_time_scale():
    rng, wander = np.random.default_rng(0), Wander(0.1, 0.3, None, 20)
    paths = [wander.draw(41, rng) for _ in range(1500)]
    logs = np.log([path.molecules for path in paths])
    assert logs.std() == pytest.approx(0.1, rel=0.05)
    assert np.log([path.noise for path in paths]).std() == pytest.approx(0.3, rel=0.05)
    expected = np.exp([0, -0.5, -2])
    np.testing.assert_allclose(np.corrcoef(logs.T)[0, ::20], expected, atol=0.07)


def test_each_release_meets_the_link_of_its_moment():
    wander = {"wander_molecules": 0.2, "wander_noise": 0.3, "wander_distance": 0.1}
    point = point_of(**SHORT_KEYS | {"molecules": 1e14}, **wander, wander_symbols=9, delay_s=0.1)
    bits, samples = FrameSource(point.actual, SEED, 8, 40, point.wander, number=5).block()
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(5, 1)))
    path = point.wander.draw(41, rng)
    rates = np.zeros((50, 5))
    for t in np.flatnonzero(bits):
        sphere = molrx.AbsorbingSphere(distance_um=15 * np.exp(0.1 * (path.distance[t] / 8 - 4)))
        rates[t : t + 5] += 1e14 * path.molecules[t] * sphere.taps(1 / 3, 5, 5, -3.5)
    expected = rates[1:40] + 1e12 * path.noise[1:40, None]
    np.testing.assert_allclose(samples.T[:39], expected, rtol=1e-3)
