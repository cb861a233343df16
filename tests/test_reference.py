"""Every value of tests/reference/, within the tolerance that its README states."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from links import paper_link

from molrx import FSTD, MaTD, build_detector, simulate, sinr_db, theory_ber


def table(name):
    return pd.read_csv(Path(__file__).parent / "reference" / f"{name}.csv")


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
