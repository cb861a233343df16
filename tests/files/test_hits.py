import numpy as np
import pytest

from molrx import InputError
from molrx.files.hits import read_hits

TIMES = np.random.default_rng(0).integers(1, 4000, 30) / 1000


def read(folder, header, rows):
    (folder / "hits.csv").write_text("\n".join([header, *rows]), "utf-8")
    return read_hits(folder / "hits.csv")


@pytest.mark.parametrize(
    ("header", "row", "scale"),
    [
        ("", "{t}", 1),
        ("hit time", "{t}", 1),
        ("molecule,time (ms)", "{i},{t}", 1e3),
        ("arrival_time_us;x", "{t};{i}", 1e6),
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
        ("time (steps)", map(str, TIMES), "unit 'steps'"),
    ],
)
def test_a_file_that_may_not_hold_hits_is_refused(tmp_path, header, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, header, rows)
