"""Each of the paper's claims, on made-up tables that make it hold and then fail."""

import itertools

import pandas as pd
import pytest
from links import ROOT

from molrx import load_config
from molrx.paper.catalogue import CLAIM_TABLES
from molrx.paper.claims import claims_table
from molrx.paper.results import Results

SCENARIOS = load_config(ROOT / "config/config.yaml").scenarios
POWERS = [8, 9, 10, 11]
TAILS = {"banded_mlsd": "ignore", "mlda": "mean"}


def rows(detectors, ber, windows=(2,), powers=POWERS):
    """Serves as a theory table or, with its narrow intervals, as a simulated one."""
    made = []
    for name, m, window, power in itertools.product(detectors, range(4), windows, powers):
        rate = ber(name, m, window, power)
        made.append(
            {"detector": name, "order": m, "window": window, "log10_molecules": power}
            | {"tail": TAILS.get(name, ""), "uncertainty": None, "options": "", "method": "made up"}
            | {"ber": rate, "ci_low": 0.99 * rate, "ci_high": 1.01 * rate, "errors": 500}
        )
    return pd.DataFrame(made)


def theory(table):
    return table.drop(columns=["ci_low", "ci_high", "errors"])


def sinr(low, high):
    pairs = [(power, each) for power in (2, 10) for each in enumerate(low if power == 2 else high)]
    return pd.DataFrame([{"log10_molecules": p, "order": m, "sinr_db": db} for p, (m, db) in pairs])


def world(false):
    """Tables in which every claim is true, but for the one numbered `false`."""

    def pick(claim, true, otherwise):
        return otherwise if claim == false else true

    def short(name, m, window, power):
        by_order = pick(4, [8, 4, 2, 1], [0.1, 4, 2, 1])
        by_order = pick(7, by_order, [8, 4, 1, 2])
        return 1e-3 * by_order[m] * (pick(3, 2, 0.5) if name == "matd" else 1)

    def best(order):
        return lambda name, m, window, power: 1e-3 * (1 + abs(m - order(window, power)))

    def compared(name, m, window, power):
        return 10.0 ** (6 - power) * (1 if name == "fstd" else pick(12, 0.05, 20))

    def windowed(name, m, window, power):
        order = pick(10, 3 if window == 2 else 2, 1)
        return 1e-3 * (1 + abs(m - order)) * (pick(11, 2, 0.5) if name == "mlda" else 1)

    def long_order(window, power):
        return pick(7, 2, 3) if power == 10 else pick(6, 2 if power < 10 else 3, 1)

    times = pick(1, [4, 3, 2, 1], [1, 2, 3, 4])
    simulated, off = rows(["fstd", "matd"], short), pick(2, 1, 3)
    tables = {
        ("long_sr05", "pulse"): pd.DataFrame(
            {"order": range(4), "time_s": times, "width_s": times}
        ),
        ("long_sr05", "theory"): theory(rows(["fstd"], best(lambda *_: pick(5, 1, 2)))),
        ("long_sr025", "theory"): theory(rows(["fstd"], best(long_order))),
        ("asymptotic_sr025", "sinr"): pick(
            8, sinr([4, 3, 2, 1], [1, 2, 3, 4]), sinr([1, 2, 3, 4], [4, 3, 2, 1])
        ),
        ("asymptotic_sr05", "sinr"): sinr([4, 3, 2, 1], pick(9, [1, 3, 2, 4], [1, 2, 3, 4])),
        ("window_sr025", "ber"): rows(TAILS, windowed, windows=[2, 3, 4], powers=[8.5]),
    }
    for suffix in ("sr05", "sr025"):
        tables[f"short_{suffix}", "ber"] = simulated
        tables[f"short_{suffix}", "theory"] = theory(simulated.assign(ber=off * simulated["ber"]))
        tables[f"clark_{suffix}", "theory"] = theory(simulated)
        tables[f"long_{suffix}", "ber"] = rows(["fstd", *TAILS], compared)
        tables[f"long_{suffix}", "sinr"] = sinr([4, 3, 2, 1], [1, 2, 3, 4])
    return tables


def verdicts(tables, folder):
    paths = []
    for name, table in CLAIM_TABLES:
        paths.append(folder / name / f"{table}.csv")
        paths[-1].parent.mkdir(exist_ok=True)
        tables[name, table].to_csv(paths[-1], index=False)
    return {
        row["claim"]: row["verdict"]
        for row in claims_table(
            Results({name: SCENARIOS[name] for name, _ in CLAIM_TABLES}, paths)
        ).rows
    }


@pytest.mark.parametrize("false", [None, *range(1, 13)])
def test_a_claim_fails_on_tables_against_it_and_the_others_still_hold(false, tmp_path):
    expected = {claim: "fails" if claim == false else "holds" for claim in range(1, 13)}
    assert verdicts(world(false), tmp_path) == expected
