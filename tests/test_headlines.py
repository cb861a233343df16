"""The numbers in the README and the reports are those of the tables in docs/tables."""

import math
import re

import numpy as np
import pandas as pd
from links import ROOT
from scipy.interpolate import make_interp_spline

import molrx
from molrx.files.results import read_frame
from molrx.paper.results import select

M = "log10_molecules"


def table(name):
    return read_frame(ROOT / "docs/tables" / f"{name}.csv")


def page(name):
    """Its text on one line."""
    return " ".join((ROOT / name).read_text("utf-8").split())


def rows_of_table(name, header):
    """The cells of the Markdown table that starts with this header."""
    text = (ROOT / name).read_text("utf-8")
    _, _, *lines = text[text.index(header) :].partition("\n\n")[0].splitlines()
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def two_digits(value):
    return f"{float(f'{value:.2g}'):,g}"


def design(**wanted):
    """The best row of Fig. 12's table among those with these cells."""
    return select(table("cost_sr025/design"), **wanted).sort_values(M).iloc[0]


def test_the_readmes_comparison_of_receivers():
    beam = design(detector="beam")
    wanted = [
        design(detector="fstd"),
        design(detector="banded_mlsd", tail="ignore"),
        design(detector="banded_mlsd", tail="mean"),
        design(detector="mmse", tail="covariance", window=5),
        design(detector="mmse", tail="mean"),
        beam,
    ]
    rows = rows_of_table("README.md", "| receiver | window")
    for (name, window, operations, molecules), row in zip(rows, wanted, strict=True):
        assert operations == f"{row['operations']:,.0f}"
        assert molecules == two_digits(10 ** (row[M] - beam[M]))
        assert math.isnan(row["window"]) or window == f"{row['window']:g}"
        assert not row["order"] or f"m = {row['order']:g}" in name


def test_the_beams_distance_from_the_limit():
    beam, limit = design(detector="beam"), design(detector="limit")
    excess = 10 ** (beam[M] - limit[M]) - 1
    most = math.ceil(100 * (10 ** (beam["ci_high"] - limit["ci_low"]) - 1))
    assert f"needs {excess:.1%} more than that, and at most {most}% more" in page("README.md")


def test_the_beams_floor_and_what_removes_it():
    wrong = select(table("floor_sr025/ber"), mismatch_by=0.05, log10_molecules=[8, 9])
    told = wrong[(wrong["detector"] == "beam") & wrong["pilots"].isna()]
    others = wrong.drop(told.index)
    assert not others["errors"].any() and others["ci_high"].max() < told["ci_low"].min()
    floor = f"{told['ber'].min():.0e}".replace("e-0", "e-")
    for name in "README.md", "docs/beyond.md":
        assert f"floor near {floor}" in page(name)


def test_the_saving_of_four_levels():
    two, four = (select(table("rate_levels/design"), bit_rate=24, levels=q).iloc[0] for q in (2, 4))
    assert four["ci_high"] < two["ci_low"]
    saving = round(1 - four["molecules_per_bit"] / two["molecules_per_bit"], 1)
    assert f"about {saving:.0%} fewer molecules per bit" in page("README.md")


def coded_and_best_other(bit_rate):
    """The rows of the trellis code, and of the scheme that needs the fewest molecules without."""
    names = ("trellis_1", "trellis_2", "levels", "code", "paper")
    rows = select(pd.concat(table(f"rate_{name}/design") for name in names), bit_rate=bit_rate)
    coded, other, *_ = (row for _, row in rows.sort_values("molecules_per_bit").iterrows())
    assert "trellis" in coded["scenario"] and "trellis" not in other["scenario"]
    return coded, other


def test_the_saving_of_the_trellis_code():
    coded, other = coded_and_best_other(24)
    saving = other["molecules_per_bit"] / coded["molecules_per_bit"]
    least = math.floor(10 * other["ci_low"] / coded["ci_high"]) / 10
    work = coded["operations"] / other["operations"]
    text = f"of {saving:.1f}, and at least {least} by the intervals, for {work:.0f} times the op"
    assert text in page("README.md")


def test_the_savings_of_the_trellis_codes_at_each_rate():
    pairs = map(coded_and_best_other, (3, 6, 12, 24))
    savings = [other["molecules_per_bit"] / coded["molecules_per_bit"] for coded, other in pairs]
    assert "a factor of {:.1f}, {:.1f}, {:.1f} and {:.1f}".format(*savings) in page("docs/rates.md")


def test_the_count_of_the_verdicts():
    counts = table("claims")["verdict"].value_counts()
    text = (
        f"Of {counts.sum()} claims, {counts['holds']} hold, {counts['holds in part']} hold in "
        f"part, and {counts['fails']} fails"
    )
    assert text in page("README.md") and text in page("docs/replication.md")


def test_the_reports_verdicts_under_each_reading():
    rows = rows_of_table("docs/replication.md", "| # | the paper's claim")
    for cells, (_, claim) in zip(rows, table("claims").iterrows(), strict=True):
        number, _, verdict, others = cells
        assert (int(number), verdict) == (claim["claim"], claim["verdict"])
        stated = re.findall(r"It (?:holds|fails|is undecided) [^.]*\.", claim["other_readings"])
        assert others == " ".join(stated)


def test_each_count_of_comparisons_in_the_report_is_in_that_claims_evidence():
    claims = table("claims").set_index("claim")
    found = re.findall(r"\(claim (\d+): (\d+ for, \d+ against)", page("docs/replication.md"))
    assert len(found) >= 8
    for number, counts in found:
        assert f" {counts}," in claims["evidence"][int(number)]


def test_the_table_of_molecules_and_costs():
    cost = table("cost_sr025/design")
    known = {
        (f"{row['operations']:,.0f}", f"{row['stored']:,.0f}", f"{row[M]:.2f}")
        for _, row in cost.iterrows()
    }
    *rows, limit = rows_of_table("docs/beyond.md", "| receiver | whose")
    assert {tuple(row[-3:]) for row in rows if row[-1] != "never"} <= known
    assert limit[-1] == f"{design(detector='limit')[M]:.2f}"


def test_the_table_of_mismatches():
    designs = table("mismatch_sr025/design").fillna({"mismatch_by": 0})
    columns = [
        ("", 0),
        ("distance", -0.05),
        ("distance", 0.05),
        ("molecules", -0.2),
        ("clock", -0.5),
    ]
    rows = rows_of_table("docs/beyond.md", "| receiver | no error")
    for (_, *cells), name in zip(rows, ["fstd", "banded_mlsd", "mmse", "beam"], strict=True):
        needed = [
            select(designs, detector=name, mismatch=k, mismatch_by=by)[M] for k, by in columns
        ]
        assert cells == [f"{each.item():.2f}".replace("nan", "–") for each in needed]


def test_the_share_of_the_response_that_the_papers_memory_leaves_out():
    sphere = molrx.AbsorbingSphere()
    kept = sphere.F_hit(200 * 0.25 * sphere.peak_time) / (5 / 15)
    assert f"leaves out {1 - kept:.0%} of the response" in page("docs/replication.md")


def rare(detector):
    """A receiver's rows of Fig. 16 that have a BER, by rising M."""
    rows = table("rare_beam/ber" if detector == "beam" else "rare_paper/ber")
    return rows[(rows["detector"] == detector) & (rows["ber"] > 0)].set_index(M).sort_index()


def test_the_molecules_for_rare_errors():
    rows = rows_of_table("docs/rare-errors.md", "| receiver | for 1e-3")
    for (_, *cells), name in zip(
        rows, ["beam", "banded_mlsd", "mlda", "fstd", "matd"], strict=True
    ):
        ber = rare(name)["ber"]
        line = make_interp_spline(-np.log10(ber), ber.index, k=1)
        assert cells == [f"{line(depth):.2f}" for depth in (3, 12)]


def test_what_the_intervals_show_at_rare_errors():
    fstd, matd, beam = rare("fstd"), rare("matd"), rare("beam")
    is_split = fstd["estimate"] == "splitting"
    assert (fstd["ber"] < matd["ber"])[fstd["ber"] < 0.1].all()
    assert (fstd["ci_high"] > matd["ci_low"])[is_split].all()
    limit = table("rare_beam/limit").set_index(M)["ber"]
    holds = limit.between(beam["ci_low"], beam["ci_high"])
    assert holds[beam["estimate"] == "splitting"].all()
