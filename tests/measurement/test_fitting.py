import numpy as np
import pytest
from traces import FIXED, START, Kind, decode, trace

from molrx import InputError


def test_the_start_is_found_far_into_a_recording():
    time, value, bits = trace(Kind(clock=0.015), 6)
    before = np.arange(-900, 0, 1 / 8)
    idle = np.random.default_rng(0).normal(3, 0.03, len(before))
    found = decode(np.r_[before, time] + 1e9, np.r_[idle, value], bits, start_s=None)
    assert found.recommended.errors == 0
    assert 0 < found.start_s + found.delay_s - 1e9 - START < 3
    with pytest.raises(InputError, match="--start-s"):
        decode(time, value, np.random.default_rng(9).integers(0, 2, 200), start_s=None)


def test_a_longest_delay_without_a_start_is_not_dropped_in_silence():
    time, value, bits = trace(Kind(), 0)
    notes = decode(time, value, bits, start_s=None, max_delay_s=2, **FIXED).notes
    assert any("longest delay was not used" in note for note in notes)
