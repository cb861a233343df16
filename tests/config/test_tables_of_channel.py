"""Channels from files of hits and of timed taps, against the formulas that made the files."""

import numpy as np
import pytest
from links import configured, rows_of

from molrx import AbsorbingSphere, InputError, PassiveSphere
from molrx.files import hits as hits_reader
from molrx.scenario.channels import channels_of

STEP = 0.002
ROWS = 2000
ENDS = STEP * np.arange(1, ROWS + 1)
ARRIVALS = AbsorbingSphere().taps(STEP, ROWS, 1).ravel()
PULSE = PassiveSphere(radius_um=2).taps(STEP, ROWS, 1).ravel()
HITS = np.sort(np.random.default_rng(0).integers(30, 1900, 200)) + 0.5  # in ms
LINK = {"symbol_s": 0.4, "samples": 2, "memory": 5, "tables": "channel"}


def timed(folder, values, times=ENDS, header="time_s,h"):
    np.savetxt(folder / "taps.csv", np.c_[times, values], "%.12g", ",", header=header, comments="")
    return folder / "taps.csv"


def hits(folder, times, header=""):
    np.savetxt(folder / "hits.txt", times, "%.12g", header=header, comments="")
    return {"hits_file": folder / "hits.txt", "hits_released": 1000}


def taps_of(**keys):
    return [channel.taps() for channel in channels_of(configured(**LINK | keys))]


@pytest.mark.parametrize(
    ("resample", "values", "model"),
    [("sum", ARRIVALS, AbsorbingSphere()), ("interpolate", PULSE, PassiveSphere(radius_um=2))],
)
@pytest.mark.parametrize("samples", [1, 3])
def test_resampled_taps_are_the_models_at_each_duration(tmp_path, resample, values, model, samples):
    durations = [0.25, 0.4, 0.731]
    keys = {"taps_file": timed(tmp_path, values), "taps_resample": resample, "samples": samples}
    for symbol_s, taps in zip(durations, taps_of(**keys, symbol_s=durations), strict=True):
        assert taps == pytest.approx(model.taps(symbol_s, 5, samples), rel=2e-3)


@pytest.mark.parametrize("early", [0, 0.5, 1], ids=["ends", "middles", "starts"])
def test_a_row_of_arrivals_may_be_timed_by_its_end_its_middle_or_its_start(tmp_path, early):
    arrivals = AbsorbingSphere().taps(0.1, 20, 1).ravel()
    path = timed(tmp_path, arrivals, 100 * (np.arange(1, 21) - early), "t (ms),h")
    (taps,) = taps_of(taps_file=path, taps_resample="sum")
    assert taps == pytest.approx(AbsorbingSphere().taps(0.4, 5, 2))


def test_resampled_taps_can_be_delayed(tmp_path):
    (taps,) = taps_of(taps_file=timed(tmp_path, ARRIVALS), taps_resample="sum", delay_s=0.05)
    assert taps == pytest.approx(taps_of(delay_s=0.05)[0])


def test_rows_of_another_step_are_refused_until_their_meaning_is_given(tmp_path):
    path = timed(tmp_path, ARRIVALS)
    with pytest.raises(InputError, match=r"0\.002 s apart.*lasts 0\.2 s.*`taps_resample`"):
        taps_of(taps_file=path)
    (taps,) = taps_of(taps_file=path, taps_resample="none")
    assert taps.ravel() == pytest.approx(ARRIVALS[:10])


def test_rows_whose_step_is_a_sample_need_no_resampling(tmp_path):
    (taps,) = taps_of(taps_file=timed(tmp_path, ARRIVALS), symbol_s=2 * STEP)
    assert taps.ravel() == pytest.approx(ARRIVALS[:10])


@pytest.mark.parametrize(
    ("values", "header", "keys", "cause"),
    [
        (PULSE * 100, "time_s,h", {}, "shares of one release.*interpolate"),
        (ARRIVALS, "time_s,h", {"symbol_s": STEP}, "cannot be summed"),
        (ARRIVALS, "time_au,h", {}, "no known unit"),
    ],
)
def test_rows_that_cannot_be_summed_are_refused(tmp_path, values, header, keys, cause):
    path = timed(tmp_path, values, header=header)
    with pytest.raises(InputError, match=cause):
        taps_of(taps_file=path, taps_resample="sum", **keys)


def test_a_memory_that_outlasts_the_rows_gets_a_warning(tmp_path):
    keys = LINK | {"taps_file": timed(tmp_path, ARRIVALS), "taps_resample": "sum"}
    assert not configured(**keys).file_doubts
    assert "rows end after 4 s" in configured(**keys | {"memory": 20}).file_doubts[0]


@pytest.mark.parametrize(("header", "unit"), [("", "ms"), ("step", 0.001)])
def test_the_taps_of_hits_are_their_histogram_in_the_given_unit(tmp_path, header, unit):
    (taps,) = taps_of(**hits(tmp_path, HITS, header), hits_unit=unit)
    counts, _ = np.histogram(HITS, 200 * np.arange(11))
    assert taps.ravel() == pytest.approx(counts / 1000)


def test_hits_that_all_miss_the_memory_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"every tap is 0.*`hits_unit`"):
        taps_of(**hits(tmp_path, HITS))


@pytest.mark.parametrize(
    ("times", "doubt"),
    [
        (HITS // 100 + 1, "whole numbers"),
        (HITS / 6e4, "within a tenth of a symbol"),
        (np.r_[1.5, HITS], "peaks after the memory"),
    ],
)
def test_hits_that_may_not_be_in_seconds_get_a_warning(tmp_path, times, doubt):
    assert doubt in configured(**LINK, **hits(tmp_path, times)).file_doubts[0]
    assert not configured(**LINK, **hits(tmp_path, times), hits_unit="s").file_doubts


def test_what_was_read_is_said(tmp_path):
    (said,) = configured(**LINK, **hits(tmp_path, HITS, "time_ms")).files_read
    assert f"read 200 hits from {HITS[0] / 1000:.3g} to {HITS[-1] / 1000:.3g} s" in said


def test_a_file_is_parsed_once_and_again_after_an_edit(tmp_path, monkeypatch):
    parsed = []
    read_sheet = hits_reader.read_sheet

    def counted(*arguments):
        parsed.append(arguments)
        return read_sheet(*arguments)

    monkeypatch.setattr(hits_reader, "read_sheet", counted)
    keys = LINK | {"symbol_s": [0.3, 0.4], "tables": "theory", "molecules": 500, "noise": 1}
    before = rows_of("theory", **keys, **hits(tmp_path, HITS / 1000), receivers=["ftd"])
    assert len(parsed) == 1
    after = rows_of("theory", **keys, **hits(tmp_path, HITS / 2000), receivers=["ftd"])
    assert len(parsed) == 2
    assert before[0]["ber"] != after[0]["ber"]
