"""Taps, traces and bit files, as people save them."""

import numpy as np
import pytest

from molrx import limits
from molrx.errors import InputError
from molrx.files.bits import read_bits
from molrx.files.taps import read_taps
from molrx.files.traces import read_trace


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "data.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        "0.05\n0.25\n0.125",
        "0,05\n0,25\n0,125\n",
        "5,0E-02\n2,5E-01\n1,25E-01\n",
        '"0,05"\n"0,25"\n"0,125"\n',
        "0,05;\n0,25;\n0,125;\n",
        "0.05,\n0.25,\n0.125,\n",
        "Taps, run 3\n\nH\n0,05\n\n0,25\n0,125\n",
        "# from a fit\n0.05\n% peak\n0.25\n0.125\n",
        "1,0.05\n2,0.25\n3,0.125\n",
        "  0.1   0,05\n  0.2   0,25\n  0.3   0,125\n",
        "tap,value\n1,0.05\n2,0.25\n3,0.125\n",
        "sep=;\nN;Taps;\n1;0,05;\n;;\n2;0,25;\n3;0,125;\n",
        "h\tn\n0.05\t1\n0.25\t2\n0.125\t3\n",
        ",h\n0,0.05\n1,0.25\n2,0.125\n",
        "n,h\n-,-\n1,0.05\n2,0.25\n3,0.125\n",
        "n,h\n-,probability\n1,0.05\n2,0.25\n3,0.125\n",
        'scenario,n,time_s,h,x\n"a, b;c",1,0.1,0.05,\n"a, b;c",2,0.2,0.25,7\n"a, b;c",3,0.3,0.125,',
    ],
)
def test_taps_layouts(saved, text):
    assert read_taps(saved(text)).tolist() == [0.05, 0.25, 0.125]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(saved, encoding):
    trace = read_trace(saved("Messung für A\r\nTime (µs);Value\r\n0;1,5\r\n500;2\r\n", encoding))
    assert trace.time.tolist() == [0, 0.0005]
    assert trace.value.tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("h\n", "no rows of numbers"),
        ("0,5\n", "line 1.*decimal comma"),
        ("1,0\n2,1\n3,0\n", "line 1.*decimal comma"),
        ("0.O5\n0.2\n0.1\n", "line 1.*'0.O5'"),
        ("h\nNaN\n0.2\n0.1\n", "line 2.*'NaN'"),
        ("h\nlost\n0.2\n0.1\n", "line 2.*'lost'"),
        ("h\n0.1\n#N/A\n0.1\n", "line 3.*#N/A"),
        ("h\n0.1\n1e999\n", "line 3.*finite"),
        ("0.1\n0.2\nh\n0.1\n", "line 3"),
        ("n,h\nx,0.1\n2,0.2\n3,0.1\n", "line 2.*'x'"),
        ("n,h\n1,0.1\n2,\n3,0.1\n", "line 3.*empty"),
        ("n,h\n1,0,1\n2,0,2\n", "line 2.*decimal commas"),
        ("n,h\n1,0.1\n2,0.2\nTotal,0.3\n", "line 4.*summary"),
        ("0.1\n0.2\n0.05\n0.35\n", "line 4.*sum"),
        ("s,n,h\na,1,0.1\na,2,0.2\nb,1,0.1\n", "line 4.*one channel"),
        ("n,h\n1,0.1\n3,0.2\n5,0.1\n", "line 3.*jumps"),
        ("n,h\n4,0.1\n5,0.2\n", "line 2.*starts at 4"),
        ("0.3,0.1\n0.2,0.2\n", "line 2.*increase"),
        ("0.1,0.2,0.3\n", "one tap on each line"),
        ("1,0.1,0.2\n2,0.1,0.2\n", "Name it h"),
        ("h,H\n0.1,0.2\n", "both"),
        ("0.1\n-0.2\n", "line 2.*probability"),
        ("0\n0\n", "zero"),
        ("n,time_s\n1,0.1\n2,0.2\n", "no column of taps"),
        ('h\n""\n0.1\n0.2\n', "line 2.*empty"),
    ],
)
def test_bad_taps(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_taps(saved(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time_s,value\n0,44\n0.5,-3\n2,1200\n", {}),
        ("0, 44\n0.5, -3\n2, 1200\n", {}),
        ("Value;TIME\n44;0\n-3;0,5\n1200;2\n", {}),
        ("time_ms,adc\n0,44\n500,-3\n2000,1200\n", {}),
        ("# time_ms adc\n0 44\n500 -3\n2000 1200\n", {}),
        ("Time [ms]  U [mV]\n0 44\n500 -3\n2000 1200\n", {}),
        ("Rate,200\nTime,CH1\nms,mV\n0,44\n500,-3\n2000,1200\n", {}),
        ("time,value\nms,-\n0,44\n500,-3\n2000,1200\n", {}),
        ("0,44\n500,-3\n2000,1200\n", {"time_unit": "MS"}),
        ("t,a,b\n0,1,44\n0.5,,-3\n2,1,1200\n", {"value_column": "B"}),
        ("1,0,44\n2,0.5,-3\n3,2,1200\n", {"time_column": 2, "value_column": "3"}),
    ],
)
def test_trace_layouts(saved, text, options):
    time, value = read_trace(saved(text), **options)
    assert time.tolist() == [0, 0.5, 2]
    assert value.tolist() == [44, -3, 1200]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1.5\n2.5\n", {}, "only one column"),
        ("t,a,b\n0,1,2\n1,1,2\n", {}, "--value-column"),
        ("t,a\n0,1\n1,1\n", {"value_column": "c"}, "no column 'c'"),
        ("t,a\n0,1\n2,1\n1,1\n", {}, "line 4.*goes back"),
        ("0.0,4x\n0.1,5\n0.2,6\n", {}, "line 1.*'4x'"),
        ("t,a\n0.1,999\n0.2,1,002\n0.3,998\n", {}, "line 3.*3 cell"),
        ('t,a\n0.1,999\n0.2,"1,002"\n', {}, "line 3.*thousands"),
        ("t;a\n0,1;999\n0,2;1.002\n", {}, "line 3.*thousands"),
        ("t;a\n0,1;999,5\n0,2;1.002,5\n", {}, "line 3.*thousands"),
        ('t,a,note\n0,1,"open\n1,2,x\n2,3,shut"\n', {}, "line 2.*quote"),
        ("time (days),a\n0,1\n1,2\n", {}, "--time-unit"),
        ("Logged with time in ms\n0,1\n1,2\n", {}, "--time-unit"),
        ("time_ms,a\n0,1\n1,2\n", {"time_unit": "s"}, "is in ms"),
    ],
)
def test_bad_traces(saved, text, options, message):
    with pytest.raises(InputError, match=message):
        read_trace(saved(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "01101",
        "0 1 1 0 1\n",
        "[0, 1, 1, 0, 1]",
        "sep=;\n0;1;1;\n\n0;1;\n",
        'Run 1\nBits\n"0"\n"1"\n"1"\n"0"\n"1"\n',
        "# sent\n011\n01\n",
        "0.0\n1.000e+00\n1.0\n0.0\n1.0\n",
        "n,BIT\n1,0\n2,1\n3,1\n4,0\n5,1\n",
    ],
)
def test_bit_layouts(saved, text):
    bits = read_bits(saved(text))
    assert bits.dtype == np.uint8
    assert bits.tolist() == [0, 1, 1, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bits\n", "no bits"),
        ("bit\nabout 1\n0\n", "line 2"),
        ('bit\n1\n""\n0\n', "line 3.*missing"),
        ("0110\n0120\n", "line 2.*'0120'"),
        ("O110\n0110\n", "line 1"),
        ("sent: 011010\n0110\n", "line 1"),
        ("0\n1\nend\n", "line 3"),
        ("0,0\n1,0\n1,0\n0,0\n", "line 1.*decimal comma"),
        ("n,bit\n1,0\n2,2\n", "line 3.*not one bit"),
    ],
)
def test_bad_bits(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_bits(saved(text))


@pytest.mark.parametrize("read", [read_taps, read_trace, read_bits])
def test_missing_binary_and_oversized_files(saved, tmp_path, monkeypatch, read):
    with pytest.raises(InputError, match="cannot read"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="not a text file"):
        read(saved("PK\x03\x04\0\0\0\0" * 9))
    monkeypatch.setattr(limits, "TABLE_BYTES", 10)
    with pytest.raises(InputError, match="limit"):
        read(saved("0\n1\n" * 9))


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("per_line", [20, 25, 39])
def test_taps_that_are_wrapped_over_lines_are_never_read_in_part(saved, delimiter, per_line):
    cells = [f"{0.02 * 0.935**n:.5f}" for n in range(40)]
    assert len(read_taps(saved(delimiter.join(cells)))) == 40
    with pytest.raises(InputError):
        read_taps(saved(f"{delimiter.join(cells[:per_line])}\n{delimiter.join(cells[per_line:])}"))
