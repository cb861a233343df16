import pickle

import h5py
import numpy as np
import pytest
from links import configured
from loggers import FORMS, new_matlab, workbook
from scipy.io import savemat

from molrx import InputError, limits, read_bits, read_taps, read_trace
from molrx.scenario.channels import taps_file_of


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


@pytest.mark.parametrize("name", ["sheet.xlsx", "vectors.mat", "new.mat", "rows.npy"])
def test_a_truncated_file_is_refused(name, tmp_path):
    FORMS[name][0](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.raises(InputError, match="cannot read it"):
        read_trace(path)


@pytest.mark.parametrize("mark", ["MATLAB_object_decode", "MATLAB_empty"])
def test_an_object_or_an_empty_variable_of_matlab_is_not_read_as_numbers(tmp_path, mark):
    new_matlab(tmp_path / "a.mat", y=np.array([[1.0, 4, 2, 8, 5, 7]]), t=np.arange(6.0)[None] ** 2)
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["t"].attrs[mark] = 3
    with pytest.raises(InputError, match="rate"):
        read_trace(tmp_path / "a.mat")
    assert read_trace(tmp_path / "a.mat", rate_hz=1).value.tolist() == [1, 4, 2, 8, 5, 7]
