import numpy as np
import pytest
from traces import SLOW_START, decode, slow_pulses, stored

from molrx.measurement.binning import Signal
from molrx.measurement.start import choose_start

BITS = np.random.default_rng(0).integers(0, 2, 120).astype(np.uint8)


@pytest.mark.parametrize("start_s", [None, 11.75])
def test_a_small_blip_before_the_pulse_is_not_taken_for_it(start_s):
    found = decode(*stored("early"), symbol_s=0.5, train=200, start_s=start_s)
    assert found.recommended.errors == 0
    assert found.start_s + found.delay_s == pytest.approx(12, abs=0.5)
    assert "another start" not in " ".join(found.notes)


def test_a_match_on_the_pulse_is_kept():
    signal = Signal(*slow_pulses(BITS))
    assert choose_start(signal, BITS, [SLOW_START], 1.0, 40) == (None, [])


@pytest.mark.parametrize("miss", [-7, 6])
def test_a_match_beside_the_pulse_gives_way_to_it(miss):
    signal = Signal(*slow_pulses(BITS))
    choice = choose_start(signal, BITS, [SLOW_START + miss], 1.0, 40)
    assert choice.better == pytest.approx(SLOW_START, abs=1.5)


def test_no_start_after_the_latest_is_taken():
    signal = Signal(*slow_pulses(BITS))
    choice = choose_start(signal, BITS, [SLOW_START - 8], 1.0, SLOW_START - 6)
    assert choice.better is None


def test_a_second_copy_of_the_message_is_a_rival():
    time, value = slow_pulses(BITS)
    twice = Signal(np.arange(2 * len(time)) / 6, np.tile(value, 2))
    second = SLOW_START + len(time) / 6
    choice = choose_start(twice, BITS, [SLOW_START, second], 1.0, 200)
    assert choice.better is None
    assert choice.rivals == [pytest.approx(second, abs=1.5)]
