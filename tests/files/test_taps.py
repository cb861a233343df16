import pytest

from molrx.errors import InputError, ModelWarning
from molrx.files.taps import read_taps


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


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("per_line", [20, 25, 39])
def test_taps_that_are_wrapped_over_lines_are_never_read_in_part(saved, delimiter, per_line):
    cells = [f"{0.02 * 0.935**n:.5f}" for n in range(40)]
    assert len(read_taps(saved(delimiter.join(cells)))) == 40
    with pytest.raises(InputError):
        read_taps(saved(f"{delimiter.join(cells[:per_line])}\n{delimiter.join(cells[per_line:])}"))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [("0.01\n0.05\n0.07\n0.08", "never fall.*differences"), ("0.2\n0.9\n0.5\n0.1", "sum to 1.7")],
)
def test_taps_that_look_like_something_else_get_a_warning(saved, text, doubt):
    with pytest.warns(ModelWarning, match=doubt):
        read_taps(saved(text))


@pytest.mark.filterwarnings("error")
def test_a_pulse_whose_rounded_taps_sum_to_one_gets_no_warning(saved):
    assert read_taps(saved("0.334\n0.501\n0.167")).sum() == pytest.approx(1.002)
