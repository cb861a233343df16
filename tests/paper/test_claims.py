"""Each of the paper's claims, on made-up tables that make it hold and then fail."""

import itertools

import pandas as pd
import pytest
from links import ROOT

from molrx import load_config
from molrx.paper import growth
from molrx.paper.catalogue import CLAIM_TABLES, OPTIONAL_CLAIM_TABLES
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
    banded = rows(["banded_mlsd"], lambda *_: pick(15, 1e-3, 1e-2), windows=[10], powers=[4])
    full = rows(["mlsd"], lambda *_: 1e-3, powers=[4]).query("order == 0")
    tables["convergence_sr05", "ber"] = pd.concat([banded, full])
    for suffix in ("sr05", "sr025"):
        tables[f"short_{suffix}", "ber"] = simulated
        tables[f"short_{suffix}", "theory"] = theory(simulated.assign(ber=off * simulated["ber"]))
        tables[f"clark_{suffix}", "theory"] = theory(simulated).query("detector == 'matd'")
        tables[f"long_{suffix}", "ber"] = rows(["fstd", *TAILS], compared)
        # The SINR follows the theory, but for claim 7's point, where the two best BERs are close.
        exact = tables[f"long_{suffix}", "theory"]
        levels = exact["ber"] * pick(13, -1, 1)
        is_misranked = (exact["log10_molecules"] == 10) & (exact["order"] == 3)
        levels = levels.mask(is_misranked & (suffix == "sr025"), 1)
        tables[f"long_{suffix}", "sinr"] = exact[["log10_molecules", "order"]].assign(
            sinr_db=levels
        )
    return tables


def judged(tables, folder):
    paths, pairs = [], [*CLAIM_TABLES, *OPTIONAL_CLAIM_TABLES]
    for name, table in pairs:
        paths.append(folder / name / f"{table}.csv")
        paths[-1].parent.mkdir(exist_ok=True)
        tables[name, table].to_csv(paths[-1], index=False)
    results = Results({name: SCENARIOS[name] for name, _ in pairs}, paths)
    return {row["claim"]: row for row in claims_table(results).rows}


@pytest.mark.parametrize("false", [None, *range(1, 16)])
def test_a_claim_fails_on_tables_against_it_and_the_others_still_hold(false, tmp_path, monkeypatch):
    costs = (lambda name, size: 100 ** sum(size)) if false == 14 else (lambda name, size: 1)
    monkeypatch.setattr(growth, "operations", costs)
    verdicts = {claim: row["verdict"] for claim, row in judged(world(false), tmp_path).items()}
    assert verdicts == {claim: "fails" if claim == false else "holds" for claim in range(1, 16)}


def test_the_growth_is_that_of_the_detectors_own_counts():
    """The MMSE has a product and a sum for each of L'·N samples, and L' - 1 bits fed back."""
    assert growth.operations("mmse", growth.Size(2, 3, 20)) == 2 * 3 * 20 + 2


def with_a_fourth_order(tables):
    table = tables["asymptotic_sr025", "sinr"]
    fourth = table.query("order == 3").assign(order=4, sinr_db=0)
    return {("asymptotic_sr025", "sinr"): pd.concat([table, fourth])}


def with_another_winner_far_down(tables):
    far = theory(rows(["fstd"], lambda name, m, *_: 1e-20 * (1 + abs(m - 2)), powers=[12]))
    return {("long_sr05", "theory"): pd.concat([tables["long_sr05", "theory"], far])}


def with_a_mean_that_favours_no_derivative(tables):
    mean = rows(["banded_mlsd"], lambda name, m, *_: 1e-5 * (1 + m), [2, 3, 4, 5], [8.5])
    both = [tables["window_sr025", "ber"], mean.assign(tail="mean")]
    return {("window_sr025", "ber"): pd.concat(both)}


def with_a_much_better_threshold(tables):
    names = [("clark_sr05", "theory"), ("clark_sr025", "theory")]
    return {name: tables[name].assign(ber=tables[name]["ber"] / 10) for name in names}


@pytest.mark.parametrize(
    ("change", "claim", "other"),
    [
        (with_a_fourth_order, 8, "It holds in part with m = 4"),
        (with_another_winner_far_down, 5, "It holds in part with BERs below"),
        (with_a_mean_that_favours_no_derivative, 10, "It fails if banded MLSD adds the mean"),
        (with_a_much_better_threshold, 3, "It fails with MaTD at its truly best"),
    ],
)
def test_a_verdict_that_depends_on_a_reading_is_given_under_both(change, claim, other, tmp_path):
    tables = world(None)
    assert judged(tables, tmp_path)[claim]["other_readings"] == ""
    row = judged(tables | change(tables), tmp_path)[claim]
    assert row["verdict"] == "holds" and row["other_readings"].startswith(other)
