"""Decoding traces whose clock, gain and baseline move."""

import csv
import io

import numpy as np
import pytest
from links import rows_of
from traces import START, Kind, trace

from molrx import InputError, decode_trace, read_taps
from molrx.cli import main
from molrx.measurement.glitches import find_glitches

QUICK = {"detectors": ["ftd", "mmse", "psp", "dfe"], "train": 50, "symbol_s": 1, "start_s": START}
FIXED = dict.fromkeys(("timing", "gain", "baseline"), "fixed")


def decode(time, value, bits, **options):
    return decode_trace(time, value, bits=bits, **QUICK | options)


@pytest.mark.parametrize(
    "kind",
    [
        Kind(clock=0.03),
        Kind(clock=-0.007, sign=-1),
        Kind(gain=5),
        Kind(gain=0.25, noise=0.01),
        Kind(clock=0.02, decay=2.5, noise=0.005),
        Kind(clock=-0.02, gain=3, drift=1, sway=0.4),
    ],
    ids=str,
)
def test_the_drift_is_measured_and_undone(kind):
    found = decode(*trace(kind, 1))
    assert (found.recommended.errors, found["mmse", 0].errors) == (0, 0)
    assert found.inverted == (kind.sign < 0)
    assert found.track.symbol_s == pytest.approx(1 + kind.clock, abs=3e-4 + kind.sway / 150)
    assert found.track.gain[-1] / found.track.gain[0] == pytest.approx(kind.gain, rel=0.25)
    assert ("the gain changed" in " ".join(found.notes)) == (kind.gain != 1)
    assert decode(*trace(kind, 1), **FIXED)["ftd", 0].errors > 10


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


def test_a_sudden_change_of_pace_is_followed():
    time, value, bits = trace(Kind(), 2)
    time = np.where(time < 125, time, 125 + 0.97 * (time - 125))
    assert decode(time, value, bits).recommended.errors == 0
    assert "timing" not in decode(time, value, bits, timing="fit").track.parts


@pytest.mark.parametrize("noise", [0.03, 0.5])
def test_a_steady_trace_is_left_alone(noise):
    data = trace(Kind(noise=noise), 3)
    found, fixed = decode(*data), decode(*data, **FIXED)
    assert found.track.parts == ()
    np.testing.assert_array_equal(found["mmse", 0].decisions, fixed["mmse", 0].decisions)


def test_the_unseen_bits_change_neither_the_choice_nor_a_decision():
    time, value, bits = trace(Kind(clock=0.01, gain=2, noise=0.55), 4)
    others = np.r_[bits[:50], 1 - bits[50:]], bits[:50]
    first, *rest = (decode(time, value, each, count=200) for each in (bits, *others))
    assert len({each.errors for each in first.outcomes}) > 2
    assert sum(row["recommended"] for row in first.summary()) == 1
    for other in rest:
        assert (other.recommended.detector, other.notes) == (
            first.recommended.detector,
            first.notes,
        )
        for ours, theirs in zip(first.outcomes, other.outcomes, strict=True):
            np.testing.assert_array_equal(ours.decisions, theirs.decisions)


@pytest.mark.parametrize("fault", ["noise", "silence"])
def test_a_fit_that_degrades_is_placed_without_any_later_bit(fault):
    time, value, bits = trace(Kind(), 5)
    spoiled = value + np.random.default_rng(0).normal(0, 3, len(time)) if fault == "noise" else 3.0
    notes = decode(time, np.where(time > START + 131, spoiled, value), bits[:50], count=200).notes
    note = next(each for each in notes if "degrades from bit" in each)
    assert 122 < int(note.partition("degrades from bit ")[2][:3]) < 138


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_is_never_decoded_without_a_doubt(seed):
    time, _, bits = trace(Kind(), 0)
    notes = " ".join(decode(time, np.random.default_rng(seed).normal(size=len(time)), bits).notes)
    assert "chance" in notes or "poor even on the training" in notes


def test_a_long_run_of_zeros_may_open_the_training():
    time, value, bits = trace(Kind(sign=-1), 7, count=100)
    idle = np.arange(-110, 0, 1 / 8)
    value = np.r_[np.random.default_rng(0).normal(3, 0.03, len(idle)), value]
    sent = np.r_[np.zeros(110, int), bits]
    found = decode(np.r_[idle, time], value, sent, start_s=START - 110, train=160)
    assert found.inverted and found.recommended.errors == 0


def test_the_start_is_found_far_into_a_recording():
    time, value, bits = trace(Kind(clock=0.015), 6)
    before = np.arange(-900, 0, 1 / 8)
    idle = np.random.default_rng(0).normal(3, 0.03, len(before))
    found = decode(np.r_[before, time] + 1e9, np.r_[idle, value], bits, start_s=None)
    assert found.recommended.errors == 0
    assert 0 < found.start_s + found.delay_s - 1e9 - START < 3
    with pytest.raises(InputError, match="--start-s"):
        decode(time, value, np.random.default_rng(9).integers(0, 2, 200), start_s=None)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "runs").mkdir()
    for seed, noise in enumerate([0.03, 0.6]):
        time, value, bits = trace(Kind(clock=0.01, noise=noise), seed)
        np.save(tmp_path / f"runs/{seed}.npy", np.c_[time, 1e-9 * value])
        (tmp_path / f"runs/{seed}.bits").write_text("".join(map(str, bits)))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_batch_goes_on_past_a_bad_trace(folder, capsys):
    lines = ["Trace;bits;Symbol (s);start_s;who", "0.npy;0.bits;1;;a", "=gone;0.bits;1;5;b"]
    lines += ["0.npy;0.bits;one;5;c", "1.npy;1.bits;1,0;5;d"]
    (folder / "runs/index.csv").write_text("\n".join(lines))
    assert main(["decode", "runs/index.csv", "--train", "50", "--detectors", "ftd", "dfe"]) == 2
    out, err = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [row["trace"] for row in rows if row["note"][:6] == "failed"] == ["'=gone", "0.npy"]
    assert "2 of 4 traces failed" in err and "line 4: symbol_s is 'one'" in err
    chosen, total = [row for row in rows if row["recommended"] == "1"], rows[-1]
    assert (total["trace"], total["detector"], total["bits"]) == ("total", "recommended", "300")
    assert int(total["errors"]) == sum(int(row["errors"]) for row in chosen) > 0
    assert float(total["ci_low"]) < float(total["ber"]) < float(total["ci_high"])


def test_a_recording_becomes_a_scenario_that_is_about_as_noisy(folder, capsys):
    options = ["--symbol-s", "1", "--bits", "runs/1.bits", "--train", "50", "--taps", "taps.csv"]
    assert main(["decode", "runs/1.npy", *options, "--start-s", "5", "--detectors", "dfe"]) == 0
    [measured] = csv.DictReader(io.StringIO(capsys.readouterr().out))
    lines = (folder / "taps.csv").read_text().splitlines()
    keys = dict(line[2:].split(": ") for line in lines[1:6])
    assert read_taps("taps.csv").sum() == pytest.approx(1, abs=1e-4)
    [row] = rows_of("ber", taps_file="taps.csv", **keys, receivers=[{"detector": "dfe"}])
    assert 0.1 < row["ber"] / float(measured["ber"]) < 2


def test_a_longest_delay_without_a_start_is_not_dropped_in_silence():
    time, value, bits = trace(Kind(), 0)
    notes = decode(time, value, bits, start_s=None, max_delay_s=2, **FIXED).notes
    assert any("longest delay was not used" in note for note in notes)
