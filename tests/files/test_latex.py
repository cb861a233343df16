import pytest

from molrx import InputError, Table
from molrx.files.latex import escaped

SEEN = {"ber": 8.34e-3, "ci_low": 7.29e-3, "ci_high": 1.001e-2, "estimate": "measured"}
UNSEEN = {"ber": 0.0, "ci_low": 0.0, "ci_high": 3.61e-6, "estimate": "upper bound"}


def lines(rows, columns=None, **page):
    text = Table(list(rows[0]), rows, page=page).to_latex(columns)
    return [line.removesuffix(r" \\") for line in text.splitlines() if line.endswith(r"\\")]


def test_the_usual_table_has_the_keys_that_differ_and_a_bound_for_no_errors():
    first = {"detector": "ftd", "label": "50% & more", "memory": 5, "flow_um_s": 300, "delay_s": 2}
    assert lines([first | SEEN, first | {"flow_um_s": 450.5, "delay_s": 1} | UNSEEN]) == [
        r"receiver & flow (µm/s) & BER (95\,\% interval)",
        r"50\% \& more & $300$ & $8.3\,(7.2, 11) \times 10^{-3}$",
        r"50\% \& more & $450.5$ & $< 3.7 \times 10^{-6}$",
    ]
    assert "delay (s)" in lines([first | SEEN, first | {"delay_s": 1} | SEEN])[0]


@pytest.mark.parametrize(
    ("row", "column", "cell"),
    [
        (UNSEEN, "ci_low", "--"),
        (UNSEEN | {"estimate": "skipped"}, "ber", "skipped"),
        ({"ber": 9.996e-4, "method": "exact"}, "ber", r"$1.00 \times 10^{-3}$"),
        (
            {"ber": 1.21e-40, "method": "upper bound (Chernoff)"},
            "ber",
            r"$\le 1.3 \times 10^{-40}$",
        ),
        ({"sinr_db": -3.14159}, "sinr_db", "$-3.14$"),
        ({"molecules": 1e8}, "molecules", "$10^{8}$"),
        (
            {"molecules": 2e4, "status": "found", "method": "lower bound"},
            "molecules",
            r"$\ge 20000$",
        ),
        ({"log10_molecules": None, "status": "floor"}, "log10_molecules", "floor"),
    ],
)
def test_a_cell_has_sensible_digits_and_says_what_kind_of_number_it_is(row, column, cell):
    assert lines([row], [column])[1] == cell


def test_text_stays_text_unless_mathematics_is_asked_for():
    assert escaped(r"$a_b$ \input{x} α") == r"\$a\_b\$ \textbackslash{}input\{x\} $\alpha$"
    rows = [{"label": "$a_b$ c_d"}]
    assert lines(rows, ["label"], math_labels=True)[1] == r"$a_b$ c\_d"


def test_an_unknown_column_is_refused():
    with pytest.raises(InputError, match="ber"):
        lines([SEEN], ["bre"])
