"""Every value of tests/reference/, within the tolerance that its README states."""

import json

import numpy as np
import pandas as pd
import pytest
from links import ROOT, paper_link, rows_of

from molrx import (
    FSTD,
    PSP,
    Alphabet,
    MaTD,
    build_detector,
    limit_ber,
    simulate,
    sinr_db,
    theory_ber,
)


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


OF_RECEIVER = ("detector", "window", "likelihood", "threshold")
RESULTS = ("ber", "ser", "standard_error", "low", "high")


def cases(*names):
    frames = (pd.read_csv(ROOT / "tests/reference" / f"{name}.csv", dtype=str) for name in names)
    rows = [row.dropna().to_dict() for frame in frames for _, row in frame.iterrows()]
    return pytest.mark.parametrize("row", rows, ids=lambda row: "-".join(row.values()))


def link_keys(row):
    return {key: value for key, value in row.items() if key not in (*OF_RECEIVER, *RESULTS)}


@pytest.mark.parametrize("row", list(table("transmitters").itertuples()), ids=lambda row: row.case)
def test_other_transmitters(row, tmp_path):
    keys = json.loads(row.keys) | {"receivers": [row.detector]}
    if "taps_file" in keys:
        keys["taps_file"] = tmp_path / keys["taps_file"]
        np.save(keys["taps_file"], table("mimo_taps")["h"].to_numpy().reshape(2, 2, -1))
    if not row.standard_error:
        [found] = rows_of("theory", **keys, theory_arrivals="poisson")
        assert found["ber"] == pytest.approx(row.ber, rel=1e-4)
        return
    [found] = rows_of("ber", **keys, max_bits=2e5, min_errors=0)
    error = np.hypot(row.standard_error, (found["ci_high"] - found["ci_low"]) / 3.92)
    assert -5 * error < found["ber"] - row.ber < 5 * error + 0.25 * row.ber


@cases("counts", "alphabets")
def test_fixed_releases_levels_and_priors(row):
    keys = {"arrivals": "poisson"} | link_keys(row)
    keys["receivers"] = [{key: row[key] for key in OF_RECEIVER if key in row}]
    expected = float(row["ber"]), float(row.get("ser", row["ber"]))
    if not float(row["standard_error"]):
        [found] = rows_of("theory", **keys, theory_arrivals=keys["arrivals"])
        assert (found["ber"], found["ser"]) == pytest.approx(expected, rel=1e-4)
        return
    [found] = rows_of("ber", **keys, max_bits=1e5, min_errors=0)
    error = np.hypot(float(row["standard_error"]), (found["ci_high"] - found["ci_low"]) / 3.92)
    assert found["ber"] - expected[0] < 5 * error
    assert expected[0] - found["ber"] < 5 * error or row["detector"] == "beam"
    assert found["ser"] / found["ber"] == pytest.approx(expected[1] / expected[0], rel=0.05)


@cases("information")
def test_the_information_rate(row):
    [found] = rows_of("information", **link_keys(row), tables="information", max_bits=4000)
    error = 4 * np.hypot(found["standard_error"], float(row["standard_error"]))
    assert found["low"] < float(row["high"]) + error and float(row["low"]) < found["high"] + error
    assert found["high"] < 1.03 * found["low"]
    assert found["low_per_s"] == pytest.approx(found["low"] / float(row["symbol_s"]))


@pytest.mark.parametrize(
    ("code", "ones", "molecules", "threshold", "ber", "error"),
    [
        ("rlim_1_24_16", 405251, 129, 17.087, 0.152613, 0.0013),
        ("rlim_2_31_16", 353228, 445, 40.9483, 0.0149025, 0.0005),
    ],
)
def test_rlim(code, ones, molecules, threshold, ber, error):
    keys = {"distance_um": 10, "diffusion_um2_s": 79.4, "bit_rate": 5, "samples": 1, "memory": 200}
    keys |= {
        "noise": 0,
        "arrivals": "binomial",
        "receivers": [{"detector": "ftd", "threshold": threshold}],
    }
    [found] = rows_of("ber", **keys, code=code, molecules=molecules, max_bits=2e5, min_errors=0)
    assert abs(found["ber"] - ber) < 5 * np.hypot(
        error, (found["ci_high"] - found["ci_low"]) / 3.92
    )
    assert Alphabet(code=code).code.words.sum() == ones and 5 < found["burst"] < 8
