import numpy as np
import pytest

from molrx import InputError
from molrx.files.hits import hit_times

TIMES = np.random.default_rng(0).integers(1, 4000, 30) / 1000


def read(folder, header, rows, **options):
    (folder / "hits.csv").write_text("\n".join([header, *rows]), "utf-8")
    return hit_times(folder / "hits.csv", **options).times


@pytest.mark.parametrize(
    ("header", "row", "scale"),
    [
        ("", "{t}", 1),
        ("hit time", "{t}", 1),
        ("molecule,time (ms)", "{i},{t}", 1e3),
        ("arrival_time_us;x", "{t};{i}", 1e6),
        ("time_msec", "{t}", 1e3),
        ("TimeMs", "{t}", 1e3),
        ("time in milliseconds", "{t}", 1e3),
        ("time_minutes", "{t}", 1 / 60),
        ("time_h", "{t}", 1 / 3600),
        ("time reaction x serial", "{t} capture 0.5 {i}", 1),
    ],
)
def test_times_are_read_in_seconds_and_sorted(tmp_path, header, row, scale):
    rows = [row.format(i=i, t=f"{t * scale:e}") for i, t in enumerate(TIMES)]
    assert read(tmp_path, header, rows) == pytest.approx(np.sort(TIMES))


def test_molecules_that_never_arrived_are_left_out(tmp_path):
    rows = [f"{i},{t}" for i, t in enumerate(["", "inf", "NaN", *TIMES])]
    assert read(tmp_path, "id,time", rows) == pytest.approx(np.sort(TIMES))


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("time", [*map(str, TIMES), "-1"], "line 32.*not after the release"),
        ("time", map(str, TIMES[:3]), "3 hits"),
        ("time,count", [f"{t},2" for t in TIMES], "counts"),
        ("a,b", [f"{t},2.5" for t in TIMES], "which column"),
        ("time", [str(k / 10) for k in range(1, 30)], "a clock"),
        ("step", map(str, TIMES), "step.*`hits_unit`"),
        ("time_fortnights", map(str, TIMES), "fortnights.*`hits_unit`"),
        ("time (10 ms)", map(str, TIMES), "10 ms.*`hits_unit`"),
        ("time (steps)", map(str, TIMES), "steps.*`hits_unit`"),
    ],
)
def test_a_file_that_may_not_hold_hits_is_refused(tmp_path, header, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, header, rows)


@pytest.mark.parametrize(("header", "column"), [("", "2"), ("x when id", "when")])
def test_the_column_and_the_unit_can_be_given(tmp_path, header, column):
    rows = [f"-1.5 {round(t / 0.001)} {i}" for i, t in enumerate(TIMES)]
    times = read(tmp_path, header, rows, column=column, unit_s=0.001)
    assert times == pytest.approx(np.sort(TIMES))


def test_a_given_unit_may_not_contradict_the_header(tmp_path):
    with pytest.raises(InputError, match=r"is in ms.*`hits_unit` says 1 s"):
        read(tmp_path, "time_ms", map(str, TIMES), unit_s=1.0)
