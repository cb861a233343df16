import numpy as np
import pytest
from scipy import stats

from molrx.design.curve import BerCurve, ProbedBer


def curve_of(ber, resolution):
    return BerCurve(lambda x: ProbedBer(*[ber(x)] * 3), 1e-3, resolution)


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
