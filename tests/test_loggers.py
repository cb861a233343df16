"""Recordings and taps as loggers and papers publish them."""

import datetime
import pickle

import h5py
import numpy as np
import openpyxl
import pytest
from links import configured
from scipy.io import savemat

from molrx import InputError, limits, read_bits, read_taps, read_trace
from molrx.files.index import read_index
from molrx.stages.channel import taps_file_of

TIME, VALUE = np.arange(30) / 4, 1.125 + np.arange(30) % 7


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)


def new_matlab(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update(arrays)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(126) + b"IM")


def text(lines):
    return lambda path: path.write_text("\n".join(lines), "utf-8")


def stamped(form):
    first = datetime.datetime(2026, 12, 31, 23, 59, 57)
    return [form(first + datetime.timedelta(seconds=t)) for t in TIME]


def logged(form, *header):
    return text([*header, *map("{},{}".format, stamped(form), VALUE)])


PAIRS = [f"{t},{v}" for t, v in zip(TIME, VALUE, strict=True)]
RATE = {"rate_hz": 4}
FORMS = {
    "sheet.xlsx": (lambda p: workbook(p, a=[["Run 3"], ["Time", "pH"], *np.c_[TIME, VALUE]]), {}),
    "chosen.xlsx": (lambda p: workbook(p, a=[TIME], Run=[VALUE]), RATE | {"sheet": "run"}),
    "dates.xlsx": (lambda p: workbook(p, a=zip(stamped(lambda t: t), VALUE, strict=True)), {}),
    "vectors.mat": (
        lambda p: savemat(p, {"y": VALUE, "t": TIME, "fs": 4}, do_compression=True),
        {},
    ),
    "struct.mat": (lambda p: savemat(p, {"run": {"pH": VALUE, "time": TIME, "by": "me"}}), {}),
    "chosen.mat": (lambda p: savemat(p, {"y": VALUE, "b": [1, 0]}), RATE | {"sheet": "y"}),
    "new.mat": (lambda p: new_matlab(p, data=np.array([TIME, VALUE])), {}),
    "rows.npy": (lambda p: np.save(p, [TIME, VALUE]), {}),
    "flat.npy": (lambda p: np.save(p, VALUE.astype("f4")), RATE),
    "fields.npy": (lambda p: np.save(p, np.rec.fromarrays([VALUE, TIME], names="v,t")), {}),
    "column.csv": (text(["level", *(str(v).replace(".", ",") for v in VALUE + 1e-12)]), RATE),
    "row.csv": (text(["A title", ",".join(map(str, VALUE))]), RATE),
    "rows.csv": (text([";".join(map(str, row)) for row in (["v", *VALUE], ["t", *TIME])]), {}),
    "midnight.csv": (logged(lambda t: f"{t:%H:%M:%S.%f}", "Time (h:min:s),level"), {}),
    "iso.csv": (logged(lambda t: t.isoformat() + "+01:00"), {}),
    "american.csv": (logged(lambda t: f"{t:%m/%d/%Y %I:%M:%S.%f %p}", "when,level"), {}),
    "both.csv": (text(["Time (h:min:s),Time,y", *map("{},{}".format, stamped(str), PAIRS)]), {}),
    "footer.csv": (text([*PAIRS, "Mean,4.1", "END", "\ufeff"]), {}),
    "cut.csv": (text(["t,v", *PAIRS, "7.5"]), {}),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_same_trace(name, tmp_path):
    write, options = FORMS[name]
    write(tmp_path / name)
    found = read_trace(tmp_path / name, **options)
    np.testing.assert_allclose(found, [TIME, VALUE], atol=1e-6)
    assert bool(found.notes) == (name in ("footer.csv", "cut.csv"))


def test_milliseconds_without_their_zeros(tmp_path):
    text(["9:00:00.40,1", "9:00:00.207,2", "9:00:01.5,3", "9:00:01.500,4"])(tmp_path / "a")
    found = read_trace(tmp_path / "a")
    np.testing.assert_allclose(found.time, [0, 0.167, 0.965, 1.46])
    assert "milliseconds" in found.notes[0]


def test_lost_readings_keep_their_place_and_are_counted(tmp_path):
    text(["NaN", "1.5", "#N/A", '""', "2.5"])(tmp_path / "a")
    found = read_trace(tmp_path / "a", rate_hz=2)
    assert found.time.tolist() == [0.5, 2] and found.notes[0].startswith("3 lost")


def test_taps_and_bits_come_from_the_same_formats(tmp_path):
    workbook(tmp_path / "a.xlsx", a=[[1], [0], [1]], b=[["h"], [0.125], [0.25]])
    savemat(tmp_path / "a.mat", {"h": [0.125, 0.25]})
    np.save(tmp_path / "a.npy", [0, 1, 1])
    scenario = configured(
        taps_file=tmp_path / "a.xlsx", taps_sheet="b", samples=1, tables="channel"
    )
    assert (
        taps_file_of(scenario).taps.tolist()
        == read_taps(tmp_path / "a.mat").tolist()
        == [0.125, 0.25]
    )
    assert read_bits(tmp_path / "a.npy").tolist() == [0, 1, 1]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trap = Trap(tmp_path / "sprung")
    np.save(tmp_path / "a.npy", np.array([trap, 1], object))
    (tmp_path / "b.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npy"):
        with pytest.raises(InputError):
            read_trace(tmp_path / name, rate_hz=1)
    assert not trap.path.exists()


def test_the_size_limit_holds_once_unpacked(tmp_path, monkeypatch):
    savemat(tmp_path / "a.mat", {"y": np.zeros(20_000)}, do_compression=True)
    workbook(tmp_path / "a.xlsx", a=[[0.0]] * 3000)
    monkeypatch.setattr(limits, "TABLE_BYTES", 50_000)
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 50_000
        with pytest.raises(InputError, match="once unpacked"):
            read_trace(path, rate_hz=1)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("row.csv", {}, "--rate-hz"),
        ("flat.npy", {}, "--rate-hz"),
        ("chosen.xlsx", RATE, "--sheet"),
        ("chosen.xlsx", {"sheet": "b"}, "no 'b' among its sheets"),
        ("chosen.mat", RATE, "--sheet"),
        ("rows.npy", RATE, "--value-column"),
        ("cut.csv", {"sheet": 1}, "no sheets"),
        ("midnight.csv", {"time_unit": "ms"}, "leave out --time-unit"),
    ],
)
def test_a_refusal_names_the_option(name, options, message, tmp_path):
    FORMS[name][0](tmp_path / name)
    with pytest.raises(InputError, match=message):
        read_trace(tmp_path / name, **options)


@pytest.mark.parametrize("name", ["sheet.xlsx", "vectors.mat", "new.mat", "rows.npy"])
def test_a_truncated_file_is_refused(name, tmp_path):
    FORMS[name][0](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.raises(InputError, match="cannot read it"):
        read_trace(path)


def test_a_short_table_with_many_named_columns_stays_upright(tmp_path):
    rows = [["h", *(f"run{i}" for i in range(24))], *([str(h)] + ["7"] * 24 for h in (0.1, 0.3))]
    text([*map(",".join, rows), "," * 200_000])(tmp_path / "taps.csv")
    assert read_taps(tmp_path / "taps.csv").tolist() == [0.1, 0.3]


def test_a_recording_whose_readings_are_named_trace_is_no_index(tmp_path):
    text(["time,trace", "s,mV", *(f"{t},{v}" for t, v in zip(TIME, VALUE, strict=True))])(
        tmp_path / "a.csv"
    )
    text(["trace,train", "a.csv,20"])(tmp_path / "index.csv")
    assert read_index(tmp_path / "a.csv") is None
    assert read_index(tmp_path / "index.csv") == [(2, {"trace": "a.csv", "train": "20"})]


def test_a_change_of_time_zone_does_not_move_the_readings(tmp_path):
    times = ["00:59:58Z", "01:59:59+01:00", "03:00:00+02:00", "06:30:01+05:30", "00:30:02-00:30"]
    (tmp_path / "a.csv").write_text("\n".join(f"2026-03-29T{t},{i}" for i, t in enumerate(times)))
    assert next(iter(read_trace(tmp_path / "a.csv"))).tolist() == [0, 1, 2, 3, 4]
