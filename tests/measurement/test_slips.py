import numpy as np
import pytest
from traces import Kind, decode, trace

from molrx.measurement.slips import find_slips, find_upsets


@pytest.mark.parametrize("seed", range(20))
def test_planted_slips_are_found_and_chance_or_plain_errors_are_none(seed):
    rng = np.random.default_rng(seed)
    sent, more, fewer = rng.integers(0, 2, 400).astype(np.uint8), *rng.integers(1, 6, 2)
    noisy = sent ^ np.isin(np.arange(400), [70, 200, 330])
    decided = np.r_[
        noisy[:120], np.zeros(more, np.uint8), noisy[120:260], noisy[260 + fewer :], sent[:9]
    ]
    slips, left = find_slips(decided, sent, 50)
    assert [each.symbols for each in slips] == [more, -fewer]
    assert [each.bit for each in slips] == pytest.approx([121, 261], abs=12)
    assert 3 <= left <= 3 + fewer
    for rate in 0.1, 0.5:
        wrong = rng.random(400) < rate
        assert find_slips(sent ^ wrong, sent, 50) == ((), wrong[50:].sum())


def test_a_jump_is_an_upset_and_a_steady_pace_or_a_sway_is_not():
    time, weight = np.arange(300), np.ones(300)
    smooth = 0.01 * time + np.random.default_rng(0).normal(0, 0.05, 300)
    assert not find_upsets(smooth, weight, 50)
    assert not find_upsets(smooth + 0.5 * np.sin(time / 30), weight, 50)
    assert find_upsets(smooth - 0.2 * (time >= 140), weight, 50) == [pytest.approx(141, abs=4)]


def test_a_pause_is_noted_with_or_without_the_bits_and_changes_no_decision():
    time, value, bits = trace(Kind(upset=(110, 0.8, 1)))
    scored, blind = decode(time, value, bits), decode(time, value, bits[:50], count=200)
    assert np.array_equal(scored.recommended.decisions, blind.recommended.decisions)
    assert scored.slips == ((pytest.approx(111, abs=6), 1),)
    assert scored.errors_without_slips <= 1 < 30 < scored.recommended.errors
    assert "slip against the sent bits" in " ".join(scored.notes)
    assert blind.errors_without_slips is None and not blind.slips
    assert blind.upsets == (pytest.approx(111, abs=6),) and "may slip" in " ".join(blind.notes)
