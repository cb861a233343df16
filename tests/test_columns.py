"""The value in every column of every table, by a second route.

The link is so short that its error rates are sums over all patterns of bits and all counts.
"""

import functools
import math

import numpy as np
import plain
import pytest
from links import configured, rows_of
from scipy import special, stats

import molrx
from molrx.files.columns import RESULTS
from molrx.theory.limit import HIDDEN

SYMBOL_S = 0.4
SHAPE = {"symbol_s": SYMBOL_S, "samples": 2, "memory": 3, "noise": 0.5}
KEYS = SHAPE | {"molecules": 200, "max_bits": 2e5, "min_errors": 0, "theory_arrivals": "poisson"}
LINK = molrx.Link.from_channel(**SHAPE, molecules=200)


def absorbed(time):
    """Eq. 2, for the default sphere."""
    return 5 / 15 * special.erfc(10 / np.sqrt(400 * np.asarray(time)))


def ftd_errors(link):
    """FTD's exact BER at the thresholds 0.5, 1.5 and so on."""
    laws = plain.total_laws(link, 800)
    return np.array([plain.total_rates(link, laws, k + 0.5)[0] for k in range(400)])


def entropy(p):
    return stats.entropy([p, 1 - p], base=2)


def numbers(text):
    return [float(each) for each in text.split()]


@functools.cache
def row_of(table, detector="ftd", **keys):
    return rows_of(table, **KEYS | keys, receivers=[detector], tables=table)[0]


def test_no_column_of_results_is_new_to_this_file():
    tested = {"h", "time_s", "sample", "sign", "sinr_db", "best", "threshold", "thresholds", "ber"}
    tested |= {"ser", "method", "caveat", "label", "bits", "errors", "ci_low", "ci_high"}
    tested |= {"estimate", "operations", "stored", "burst", "hard_rate", "hard_rate_per_s"}
    tested |= {"hidden", "low", "high", "standard_error", "low_per_s", "high_per_s", "status"}
    tested |= {"least_ber", "checked_ber", "solve_for", "target_ber"}
    tested |= {"cause"}  # which test_rare_errors.py tests
    tested |= {"peak_molecules"}  # which config/test_sending.py tests
    assert set(RESULTS) == tested


def test_the_channel_table():
    rows = rows_of("channel", **KEYS, tables="channel")
    ends = 0.2 * np.arange(1, 7)
    assert [row["n"] for row in rows] == [1, 2, 3, 4, 5, 6]
    assert [row["time_s"] for row in rows] == pytest.approx(ends)
    assert [row["h"] for row in rows] == pytest.approx(np.diff(absorbed(ends), prepend=0))


def test_the_sinr_table():
    shape = {"symbol_s": 1.0, "samples": 5, "memory": 4, "noise": 3, "molecules": 1e4}
    link = molrx.Link.from_channel(**shape)
    receivers = [{"detector": "fstd", "order": [0, 1, 2]}]
    rows = rows_of("sinr", **shape, receivers=receivers, sinr_window=3)
    for row in rows:
        operator = plain.difference(row["order"], 5)[: 5 - row["order"]]
        responses = 1e4 * link.taps[:3] @ operator.T
        peak = np.argmax(np.abs(responses[0]))
        shot = operator[peak] ** 2 @ (3 + 1e4 * link.taps[:3].sum(axis=0) / 2)
        sinr = responses[0, peak] ** 2 / 2 / (shot + np.sum(responses[1:, peak] ** 2) / 4)
        assert (row["sample"], row["sign"]) == (peak + 1, np.sign(responses[0, peak]))
        assert (row["window"], row["sinr_db"]) == (3, pytest.approx(10 * np.log10(sinr)))
        assert row["best"] == (row["sinr_db"] == max(each["sinr_db"] for each in rows))
    assert {row["sign"] for row in rows} == {-1, 1}


def test_the_theory_table():
    row, errors = row_of("theory"), ftd_errors(LINK)
    assert math.floor(row["threshold"]) == errors.argmin()
    assert row["ber"] == row["ser"] == pytest.approx(errors.min(), rel=1e-4)
    assert (row["method"], row["arrivals"], row["caveat"]) == ("inversion (L = 3)", "poisson", "")


@pytest.mark.parametrize(("table", "tolerance"), [("theory", 1e-4), ("ber", 0.02)])
def test_the_thresholds_and_the_symbol_errors_of_four_levels(table, tolerance):
    row = row_of(table, levels=4)
    link = molrx.Link.from_channel(**SHAPE, molecules=200, levels=4)
    expected = plain.total_rates(link, plain.total_laws(link, 400), numbers(row["thresholds"]))
    assert (row["ber"], row["ser"]) == pytest.approx(expected, rel=tolerance)
    assert row["threshold"] is None


def test_the_counts_and_the_interval_of_a_simulation():
    row, truth = row_of("ber"), ftd_errors(LINK).min()
    assert (row["bits"], row["estimate"]) == (200_000, "point")
    assert row["threshold"] == row_of("theory")["threshold"]
    assert row["ber"] == row["errors"] / 200_000 == pytest.approx(truth, rel=0.05)
    half_width = 1.96 * math.sqrt(truth * (1 - truth) / 200_000)
    assert row["ci_high"] - row["ber"] == pytest.approx(half_width, rel=0.25)
    assert row["ber"] - row["ci_low"] == pytest.approx(half_width, rel=0.25)


def test_with_no_errors_the_bound_is_clopper_and_pearsons_for_bursts():
    row = row_of("ber", molecules=1e4, memory=1)
    assert (row["errors"], row["ci_low"], row["estimate"]) == (0, 0, "upper bound")
    assert row["ci_high"] == pytest.approx(-math.log(0.025) * row["burst"] / 200_000, rel=1e-3)


def test_the_burst_of_a_receiver_without_feedback_is_about_one_error():
    """tests/simulation/test_bursts.py measures long bursts of a known size."""
    assert 1 <= row_of("ber")["burst"] < 2


@pytest.mark.parametrize("table", ["ber", "design"])
@pytest.mark.parametrize(
    ("detector", "operations", "stored"),
    [
        ("ftd", 2, 1),  # one sum and a comparison; the threshold
        ("fstd", 1, 1),  # a comparison; the threshold
        ("matched", 3, 2),  # a product, a sum and a comparison; one weight and the threshold
    ],
)
def test_the_cost(table, detector, operations, stored):
    row = row_of(table, detector, target_ber=0.3) if table == "design" else row_of(table, detector)
    assert (row["operations"], row["stored"]) == (operations, stored)


@pytest.mark.parametrize(
    ("keys", "sent", "bits_per_symbol"),
    [
        ({}, 1, 1),
        ({"prob_one": 0.2}, entropy(0.2), 1),
        ({"levels": 4}, 2, 2),
        ({"code": "hamming_7_4"}, 4 / 7, 4 / 7),
    ],
    ids=str,
)
def test_the_hard_rate_is_what_fanos_inequality_leaves(keys, sent, bits_per_symbol):
    row = row_of("ber", **keys)
    expected = sent - bits_per_symbol * entropy(row["ci_high"])
    assert row["hard_rate"] == pytest.approx(expected) and expected > 0.1
    assert row["hard_rate_per_s"] == pytest.approx(expected / SYMBOL_S)


def test_without_interference_the_limit_is_the_best_threshold():
    row = row_of("limit", memory=1, samples=1, molecules=40)
    link = molrx.Link.from_channel(**SHAPE | {"memory": 1, "samples": 1}, molecules=40)
    assert row["ci_low"] <= ftd_errors(link).min() <= row["ci_high"] < 1.2 * row["ci_low"]
    assert row["ci_low"] <= row["ber"] <= row["ci_high"]


def test_the_limit_says_how_many_symbols_were_hidden():
    """The genie is denied a fixed number of bits, and a symbol of four levels holds two."""
    assert row_of("limit")["hidden"] == HIDDEN
    assert row_of("limit", levels=4)["hidden"] == HIDDEN // 2


def test_without_interference_the_information_is_that_of_two_poisson_laws():
    row = row_of("information", memory=1, samples=1, molecules=40)
    laws = stats.poisson.pmf(np.arange(60), [[0.5], [0.5 + 40 * absorbed(SYMBOL_S)]])
    density = np.log2(laws / laws.mean(axis=0))
    information = np.sum(laws * density) / 2
    spread = math.sqrt(np.sum(laws * (density - information) ** 2) / 2)
    for bound in ("low", "high"):
        assert row[bound] == pytest.approx(information, abs=4 * row["standard_error"])
        assert row[f"{bound}_per_s"] == pytest.approx(row[bound] / SYMBOL_S)
    assert spread / math.sqrt(200_000) / 2 < row["standard_error"] < 0.006


def test_the_standard_error_of_the_information_is_its_scatter_between_seeds():
    link = molrx.Link([[0.1]], 30, 0.5)
    runs = [molrx.information_rate(link, seed, max_symbols=5000) for seed in range(16)]
    said = np.mean([run.standard_error for run in runs])
    assert np.std([run.low for run in runs]) == pytest.approx(said, rel=0.4)


def test_a_design_from_the_theory():
    row = row_of("design", target_ber=0.1)
    errors = ftd_errors(molrx.Link.from_channel(**SHAPE, molecules=10 ** row["log10_molecules"]))
    assert (row["status"], row["method"], row["target_ber"]) == ("reached", "exact theory", 0.1)
    assert errors.min() == pytest.approx(0.1, rel=0.02)
    assert math.floor(row["threshold"]) == errors.argmin()
    assert row["molecules"] == pytest.approx(10 ** row["log10_molecules"])


def test_a_simulated_design():
    row = row_of("design", "mlda", target_ber=0.01)
    assert row["method"] == "simulation"
    assert row["checked_ber"] == pytest.approx(0.01, rel=0.25)

    def ber_at(column):
        link = molrx.Link.from_channel(**SHAPE, molecules=10 ** row[column])
        return molrx.simulate(link, molrx.MLDA(link), 2e6, 0, seed=5).ber

    assert ber_at("ci_high") < 0.01 < ber_at("ci_low") < 1.6 * ber_at("ci_high")


def test_the_least_ber_of_an_error_floor_is_that_of_the_interference_alone():
    row = row_of("design", symbol_s=0.1, target_ber=1e-3)
    own, *earlier = np.diff(absorbed([0.1, 0.2, 0.3]), prepend=0)
    zeros = np.array([0, *earlier, sum(earlier)])
    floor = min(np.mean(zeros > each) + np.mean(zeros + own <= each) for each in zeros + 1e-9) / 2
    assert (row["status"], row["log10_molecules"]) == ("error floor", None)
    assert row["least_ber"] == pytest.approx(floor, rel=0.01)


def test_a_design_for_a_distance():
    row = row_of("design", solve_for="distance_um", target_ber=0.01)
    sphere = molrx.AbsorbingSphere(distance_um=row["distance_um"])
    link = molrx.Link.from_channel(sphere, **SHAPE, molecules=200)
    assert row["solve_for"] == "distance_um"
    assert ftd_errors(link).min() == pytest.approx(0.01, rel=0.05)


def test_the_columns_that_follow_from_other_keys():
    keys = {"bit_rate": 5, "memory_s": 1.1, "molecules_per_bit": 100, "levels": 4, "noise": 1}
    [row] = rows_of("theory", **keys, samples=2, delay_s=0.1, receivers=["ftd"])
    assert (row["bit_rate"], row["memory_s"], row["delay_s"]) == (5, 1.1, 0.1)
    assert (row["symbol_s"], row["memory"]) == (0.4, 3)  # A symbol carries two bits.
    assert row["molecules_per_bit"] == pytest.approx(100)
    assert 10 ** row["log10_molecules"] == pytest.approx(400)  # The mean release is half of M.


def test_the_columns_that_name_a_receiver_and_a_point():
    first = {"detector": "mlda", "order": 1, "window": 3, "tail": "covariance", "label": "mine"}
    second = {"detector": "psp", "likelihood": "gaussian", "pilots": 20, "tracking": 0.1}
    third = {"detector": "mmse", "uncertainty": 0.05}
    keys = KEYS | {"max_bits": 2000, "seed": [3, 4], "mismatch": {"distance": [0.1]}}
    scenario = configured(**keys, receivers=[first, second, third], tables="ber")
    *_, one, two, three = molrx.compute_table(scenario, "ber").rows
    assert first.items() <= one.items() and third.items() <= three.items()
    assert (two["likelihood"], two["pilots"], two["options"]) == ("gaussian", 20, "tracking=0.1")
    assert (one["scenario"], one["seed"]) == ("link", 4)
    assert (one["mismatch"], one["mismatch_by"]) == ("distance", 0.1)
