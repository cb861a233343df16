import numpy as np
import pytest
from traces import START, Kind, decode, trace

from molrx.measurement.glitches import find_glitches


@pytest.mark.parametrize(
    ("places", "marker", "start"),
    [([3], 9.9e37, None), ([900], -1e200, START), ([300, 301, 350], -999, START)],
)
def test_a_loggers_markers_are_left_out_and_noted(places, marker, start):
    time, value, bits = trace(Kind(), 1)
    value[places] = marker
    found = decode(time, value, bits, start_s=start)
    assert found.recommended.errors == 0 and found.glitches == tuple(places)
    assert f"{len(places)} reading(s)" in found.notes[0] and f"{marker:g}" in found.notes[0]


def test_narrow_rare_or_saturated_pulses_are_not_glitches():
    time = np.arange(200_000) / 100
    quiet = np.random.default_rng(0).normal(0, 1e-6, len(time))
    for value in (quiet, 0 * quiet):
        value[50:1000:200] = -1
        assert not len(find_glitches(time, value, 1, pulses=5))
        value[7777] = 30
        assert find_glitches(time, value, 1, pulses=5).tolist() == [7777]


def test_too_many_markers_to_tell_from_pulses_leave_a_doubt_unless_they_are_overflows():
    time, value, bits = trace(Kind(), 1)
    value[100::40] = 9.9e37
    found = decode(time, value, bits)
    assert len(found.glitches) == len(value[100::40]) > 30 and found.recommended.errors == 0
    value[100::40] = -999
    found = decode(time, value, bits)
    assert not found.glitches and "are exactly -999" in found.notes[0]
