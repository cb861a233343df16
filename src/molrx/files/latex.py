"""A result table for a LaTeX document."""

import math
from collections.abc import Sequence
from typing import Any

from molrx._util import checks
from molrx.files.columns import DERIVED, MEASURED, RESULTS, in_words, without_automatic_delay
from molrx.files.latex_text import escaped
from molrx.files.output import Row

_HEADS = {
    "log10_molecules": r"$\log_{10} M$",
    "molecules": "$M$",
    "molecules_per_bit": "molecules per bit",
    "symbol_ratio": "$S_r$",
    "snr_db": "SNR (dB)",
    "sinr_db": "SINR (dB)",
    "samples": "$N$",
    "memory": "$L$",
    "order": "$m$",
    "window": "$L'$",
    "ber": "BER",
    "ser": "SER",
    "label": "receiver",
    "detector": "receiver",
    "interval": r"95\,\% interval",
    "ber and interval": r"BER (95\,\% interval)",
}
_RECEIVER = ("order", "window", "tail", "uncertainty", "options", "likelihood", "pilots")


def to_latex(
    columns: list[str], rows: list[Row], chosen: Sequence[str] | None, mathematics: bool
) -> str:
    if chosen is None:
        shown = _usual_columns(columns, rows)
    else:
        shown = [
            checks.choice("a column", each, columns) for each in checks.listed("columns", chosen)
        ]
    cells = [[_cell(row, column, mathematics, chosen is None) for column in shown] for row in rows]
    is_split = ["splitting" in (row.get("estimate"), row.get("method")) for row in rows]
    for line, split in zip(cells, is_split, strict=True):
        if split and line:
            line[-1] += r"$^\dagger$"
    aligned = "".join(
        "l" if any(isinstance(row.get(c), str) for row in rows) else "r" for c in shown
    )
    lines = [" & ".join(line) + r" \\" for line in [[*map(_head, shown)], *cells]]
    notes = [rf"\multicolumn{{{len(shown)}}}{{l}}{{$^*$ The approximation does not apply.}} \\"]
    notes *= "ber" in shown and any(row.get("caveat") for row in rows)
    if any(is_split):
        notes.append(rf"\multicolumn{{{len(shown)}}}{{l}}{{$^\dagger$ By splitting.}} \\")
    body = [r"\toprule", lines[0], r"\midrule", *lines[1:], r"\bottomrule", *notes]
    return "\n".join([rf"\begin{{tabular}}{{{aligned or 'l'}}}", *body, "\\end{tabular}\n"])


def _usual_columns(columns: list[str], rows: list[Row]) -> list[str]:
    solved = [_solved(rows[0])] if rows and "status" in columns else []
    results = solved or [name for name in MEASURED if name in columns]
    if all(row.get("ser") == row.get("ber") for row in rows):
        results = [name for name in results if name != "ser"]
    hidden = {*RESULTS, "detector", *solved, *(DERIVED[c] for c in columns if c in DERIVED)}
    hidden |= {"log10_molecules"} if "molecules" in columns else set()
    hidden |= {"molecules", "molecules_per_bit"} if "molecules" in "".join(solved) else set()
    # A receiver's setting is shown if some receiver appears with several values of it.
    names = {(row.get("label"), row.get("detector")) for row in rows}
    own = [
        [row for row in rows if (row.get("label"), row.get("detector")) == name] for name in names
    ]
    keys = [
        name
        for name in columns
        if name not in hidden
        and any(
            len({row.get(name) for row in part}) > 1
            for part in (own if name in _RECEIVER else [rows])
        )
    ]
    keys += ["order"] * bool(solved and "order" not in keys and any(row["order"] for row in rows))
    keys = without_automatic_delay(keys, rows)
    if any(row.get("ci_high") is not None for row in rows):
        results[:1] = ["ber and interval"] if results[0] == "ber" else [results[0], "interval"]
    return ["detector"] * ("detector" in columns) + keys + results


def _solved(row: Row) -> str:
    return row.get("solve_for") or "log10_molecules"


def _head(column: str) -> str:
    return _HEADS.get(column) or escaped(in_words(column))


def _cell(row: Row, column: str, mathematics: bool, labelled: bool) -> str:
    value, unseen = row.get(column), row.get("estimate") == "upper bound"
    if column == "detector" and labelled and row.get("label"):
        return escaped(row["label"], mathematics)
    if column == "interval":
        low, high = row.get("ci_low"), row.get("ci_high")
        return f"${_number(low, 3)}$ to ${_number(high, 3)}$" if low and high else "--"
    if column == "ber and interval":
        return _with_interval(row) if row.get("ber") and row["ci_high"] else _rate(row, "ber")
    if "status" in row and column in (_solved(row), "molecules"):
        return _solution(row, column)
    if column in ("ber", "ser"):
        return _rate(row, column)
    if isinstance(value, str):
        return escaped(value, mathematics and column == "label")
    if value is None or (column == "ci_low" and unseen):
        return "--"
    measured = column in RESULTS and not isinstance(value, int)
    return f"${_number(value, 3 if measured else 6 if isinstance(value, int) else 4)}$"


def _rate(row: Row, column: str) -> str:
    if row.get("estimate") == "skipped":
        return "skipped"
    if not (value := row.get(column)):
        ceiling = row.get("ci_high") or 1e-300
        return f"$< {_number(ceiling, 2, math.ceil)}$" if column == "ber" else "--"
    if str(row.get("method")).startswith("upper bound"):
        return rf"$\le {_number(value, 2, math.ceil)}$"
    return f"${_number(value, 2 if 'ci_low' in row else 3)}$" + "$^*$" * bool(row.get("caveat"))


def _with_interval(row: Row) -> str:
    """The three share one power of ten, and the interval is rounded outwards."""
    mantissa, exponent = f"{row['ber']:.1e}".split("e")
    low, high = (row[end] / 10.0 ** int(exponent) for end in ("ci_low", "ci_high"))
    ends = f"{_number(low, 2, math.floor) if low else 0}, {_number(high, 2, math.ceil)}"
    return rf"${mantissa}\,({ends}) \times 10^{{{int(exponent)}}}$"


def _solution(row: Row, column: str) -> str:
    if row[column] is None:
        return escaped(row["status"])
    at_least = {"lower bound": True, "upper bound by theory": False}.get(row["method"])
    sign = "" if at_least is None else r"\ge " if at_least == ("molecules" in column) else r"\le "
    value = f"{row[column]:.2f}" if column == "log10_molecules" else _number(row[column], 3)
    return f"${sign}{value}$"


def _number(value: Any, digits: int, rounding: Any = round) -> str:
    """Mathematics without its dollars. Past four digits, or below 0.01, it has a power of ten."""
    if isinstance(value, int) and abs(value) < 10**digits:
        return str(int(value))
    if not math.isfinite(value):
        return "-" * (value < 0) + r"\infty"
    mantissa, exponent = f"{value:.11e}".split("e")
    rounded = rounding(float(f"{mantissa}e{digits - 1}")) * 10.0 ** (1 - digits)
    rounded, power = (
        (rounded / 10, int(exponent) + 1) if abs(rounded) > 9.9999999 else (rounded, int(exponent))
    )
    exact = digits > 3  # a setting, which is shown without padding
    if -2 <= power < 5:
        text = f"{rounded * 10**power:.{max(digits - 1 - power, 0)}f}"
        return text.rstrip("0").rstrip(".") if exact and "." in text else text
    factor = f"{rounded:g}" if exact else f"{rounded:.{digits - 1}f}"
    return (rf"{factor} \times " if factor != "1" else "") + f"10^{{{power}}}"
