import math

import pytest

from molrx.design.curve import UNREACHABLE, BerCurve, ProbedBer
from molrx.design.least_ber import Looks, least_ber

GRID = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0]


def least_of(ber, ruled_out=(), bias=1.0):
    """Rough values are off by the factor `bias`, within their intervals."""

    def rough(x):
        return ProbedBer(ber(x) * bias ** (x % 2), ber(x) / 2, ber(x) * 2, is_rough=True)

    scanned = BerCurve(lambda x: UNREACHABLE if x in ruled_out else rough(x), 1e-9, 1e-3)
    looks = Looks(lambda x: ber(x) / 3, rough, lambda x: ProbedBer(*[ber(x)] * 3))
    return least_ber(scanned, GRID, looks).ber


def dip(x, at, depth):
    return min(0.4, depth * math.exp(2 * abs(x - at)))


def test_the_lowest_ber_can_lie_where_a_bound_ruled_the_target_out():
    assert least_of(lambda x: dip(x, 2, 0.01), ruled_out=GRID[:5]) == pytest.approx(0.01)


def test_the_lowest_ber_can_lie_in_a_dip_that_looks_shallower_than_another():
    found = least_of(lambda x: min(dip(x, 1, 0.02), dip(x, 4.45, 0.01)))
    assert found == pytest.approx(0.01, rel=0.01)


def test_a_rough_value_is_never_the_result():
    assert least_of(lambda x: 0.3 - 0.01 * x, bias=0.6) == pytest.approx(0.24)
