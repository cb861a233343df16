"""Every value of tests/reference/, within the tolerance that its README states."""

import numpy as np
import pandas as pd
import pytest
from links import ROOT, paper_link, rows_of

from molrx import FSTD, PSP, MaTD, build_detector, limit_ber, simulate, sinr_db, theory_ber


def table(name):
    return pd.read_csv(ROOT / "tests/reference" / f"{name}.csv")


def link_of(row, **more):
    return paper_link(row.symbol_ratio, row.memory, row.log10_molecules, **more)


def test_sinr():
    for row in table("sinr").itertuples():
        link = link_of(row)
        assert sinr_db(link, row.order, row.window) == pytest.approx(row.sinr_db, abs=1e-6)
        assert (FSTD(link, row.order).sample, FSTD(link, row.order).sign) == (row.sample, row.sign)


@pytest.mark.parametrize("name", ["theory_enumerated", "theory_exact"])
def test_theory(name):
    for row in table(name).itertuples():
        link = link_of(row, arrivals="gaussian")
        found = theory_ber(link, {"fstd": FSTD, "matd": MaTD}[row.detector](link, row.order))
        assert not found.is_bound
        assert found.ber == pytest.approx(row.ber, rel=1e-4, abs=0)
        assert found.threshold == pytest.approx(row.threshold, rel=1e-4)


LOW = table("low_counts")
LOW_KEYS = list(LOW.columns[: LOW.columns.get_loc("detector")])


@pytest.mark.parametrize("point", LOW[LOW_KEYS].drop_duplicates().to_dict("records"), ids=str)
def test_low_counts_from_a_config(point):
    for row in LOW[(LOW[LOW_KEYS] == pd.Series(point)).all(axis=1)].itertuples():
        receiver = {"detector": row.detector} | ({"window": row.window} if row.window > 0 else {})
        if row.standard_error:
            receivers = [receiver | {"likelihood": row.likelihood}]
            [found] = rows_of("ber", **point, receivers=receivers, max_bits=1e6, min_errors=0)
            error = np.hypot(row.standard_error, (found["ci_high"] - found["ci_low"]) / 3.92)
            assert abs(found["ber"] - row.ber) < 5 * error, row
            continue
        keys = point | {"receivers": [receiver], "theory_arrivals": "poisson", "max_bits": 100}
        [exact], [simulated] = rows_of("theory", **keys), rows_of("ber", **keys)
        assert exact["ber"] == pytest.approx(row.ber, rel=1e-4, abs=0)
        assert exact["threshold"] == simulated["threshold"] == row.threshold


POINTS = dict(list(table("simulated").groupby(["symbol_ratio", "log10_molecules"])))


@pytest.mark.parametrize("point", POINTS, ids=str)
def test_simulated(point):
    rows = list(POINTS[point].itertuples())
    link, detectors = link_of(rows[0]), []
    for row in rows:
        settings = {} if row.detector == "atd" else {"window": int(row.window), "tail": row.tail}
        settings |= {"order": row.order} if row.order else {}
        detectors.append(build_detector(row.detector, link, **settings))
    for row, found in zip(rows, simulate(link, detectors, 2e6, 0), strict=True):
        error = np.hypot(row.standard_error, (found.ci_high - found.ci_low) / 3.92)
        assert abs(found.ber - row.ber) < 5 * error, row


@pytest.mark.parametrize("row", list(table("optimal").itertuples()), ids=lambda row: row.Index)
def test_optimal(row):
    link = link_of(row)
    if row.what == "limit":
        found = limit_ber(link, precision=0.03)
    else:  # the reference does not follow the background, which costs some 5% of BER here
        found = simulate(link, PSP(link, row.window, tracking=0), 1e6, 2000)
    error = np.hypot(row.standard_error, (found.ci_high - found.ci_low) / 3.92)
    assert abs(found.ber - row.ber) < 5 * error
