"""Links with few molecules, a fixed background or a late pulse, and packets."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from links import configured, paper_link, received, rows_of

import molrx
from molrx import MLDA, MLSD, MMSE, BandedMLSD, InputError, Link, MaTD, compute_table, theory_ber
from molrx.cli import main
from molrx.scenario import Scenario
from molrx.simulation.tilted import sampled_ber
from molrx.stages.channel import channels_of
from molrx.stages.points import points
from molrx.theory.exact import exact_ber

ROOT = Path(__file__).parents[1]
DECAYING = {"symbol_ratio": 6, "degradation_per_s": 5, "memory": 4, "snr_db": 30}
LATE = {"channel": "drift_diffusion", "distance_um": 500, "drift_um_s": 500, "symbol_s": 0.3}
LATE |= {"memory": 10, "snr_db": 20, "molecules": 1000, "max_bits": 1e5}
NEAR = {"distance_um": 10, "diffusion_um2_s": 79.4, "symbol_s": 0.2, "samples": 2, "memory": 5}
NEAR |= {"molecules": 200, "noise": 2, "max_bits": 5e4, "receivers": [{"detector": "ftd"}]}
EVERY = ["fstd", "matd", "ftd", "matched", "mlda", "banded_mlsd", "mlsd", "mmse"]


def small(memory=3, molecules=60, noise=0.5, delay_s=0.0):
    keys = {"memory": memory, "molecules": molecules, "noise": noise, "delay_s": delay_s}
    return Link.from_channel(symbol_s=0.4, samples=2, **keys)


@pytest.mark.parametrize("likelihood", ["gaussian", "poisson"])
@pytest.mark.parametrize(("noise", "delay_s"), [(0.5, 0), (0, 0), (0.5, 0.3), (0, 0.6)])
def test_mlsd_is_the_likeliest_of_all_messages(likelihood, noise, delay_s):
    link, errors = small(noise=noise, delay_s=delay_s), 0
    for seed in range(12):
        bits, samples = received(link, 8, seed)
        messages, logs = plain.sequence_likelihoods(link, samples, likelihood)
        decided = MLSD(link, 0, True, likelihood).decide(samples)
        assert logs[(messages == decided).all(axis=1)].max() == pytest.approx(logs.max())
        banded = BandedMLSD(link, 0, 3, from_silence=True, likelihood=likelihood)
        assert banded.decide(samples).tolist() == decided.tolist()
        errors += np.sum(decided != bits)
    assert errors > 0


@pytest.mark.parametrize("likelihood", ["gaussian", "poisson"])
@pytest.mark.parametrize(
    ("memory", "window", "noise", "delay_s"),
    [(5, 2, 0.5, 0), (3, 3, 0, 0), (5, 1, 0.5, 0.3), (20, 14, 0.5, 0), (14, 14, 0, 0.6)],
)
def test_mlda_follows_the_plain_loop(memory, window, noise, delay_s, likelihood):
    link = small(memory, noise=noise, delay_s=delay_s)
    samples = received(link, 300)[1]
    found = MLDA(link, 0, window, likelihood=likelihood).decide(samples)
    assert found.tolist() == plain.feedback(link, samples, window, likelihood)


def test_the_poisson_metric_keeps_its_digits_at_huge_counts():
    link = Link([[1e-7, 2e-7], [0.3, 0.1]], 1e14, 1e13)  # a faint pulse beside a huge echo
    gaussian, poisson = molrx.simulate(
        link, [MLDA(link, likelihood=each) for each in ("gaussian", "poisson")], 1e5, 0
    )
    assert poisson.ber == pytest.approx(gaussian.ber, rel=0.02)
    link = paper_link(0.5, 4, 14, snr_db=-10)
    assert molrx.simulate(link, [MLSD(link, likelihood="poisson")], 1e5)[0].errors == 0


def test_mmse_with_a_delay_is_the_least_squares_fit_to_its_samples():
    link = small(6, 2000, delay_s=0.55)
    bits, samples = received(link, 400_000)
    inputs = np.c_[samples[10:-4], samples[11:-3], -bits[9:-5], -np.ones(len(bits) - 14)]
    fitted = np.linalg.lstsq(inputs, bits[10:-4] - 0.5)[0]
    mmse = MMSE(link, 2, "covariance")
    ours = np.r_[mmse.weights.ravel(), mmse.feedback, mmse.offset]
    assert np.std(inputs @ (ours - fitted)) < 0.02 * np.std(inputs @ fitted)


def test_the_poisson_likelihood_mends_an_mlsd_that_loses_to_a_threshold():
    keys = DECAYING | {"molecules": 200, "max_bits": 3e5, "min_errors": 0}
    listed = [{"detector": "ftd"}, {"detector": "mlsd", "likelihood": ["gaussian", "poisson"]}]
    ftd, gaussian, poisson = rows_of("ber", **keys, receivers=listed)
    assert poisson["ci_high"] < ftd["ci_low"] < ftd["ci_high"] < gaussian["ci_low"]
    assert poisson["ber"] == pytest.approx(0.0070, rel=0.1)
    unchosen = configured(**keys, receivers=[{"detector": ["ftd", "mlsd"]}])
    chosen = configured(**keys, receivers=listed)
    [warning] = compute_table(unchosen, "ber").warnings
    assert warning.startswith("link: at M = 200, ") and "`likelihood: poisson`" in warning
    assert not compute_table(chosen, "ber").warnings


def test_matd_gets_the_best_threshold_for_poisson_counts_and_clark_says_that_it_is_off():
    keys = DECAYING | {"molecules": 2000, "receivers": [{"detector": "matd"}], "max_bits": 1e6}
    [exact] = rows_of("theory", **keys, theory_arrivals="poisson")
    assert 9 <= exact["threshold"] < 10 and not exact["caveat"]
    assert exact["ber"] == pytest.approx(2.9e-9, rel=0.02)
    assert rows_of("ber", **keys)[0]["threshold"] == exact["threshold"]
    [needed] = rows_of("design", **keys, target_ber=1e-4)
    assert needed["log10_molecules"] == pytest.approx(2.84, abs=0.005)

    [clark], [paper] = rows_of("theory", **keys), rows_of("ber", **keys, matd_threshold="clark")
    assert clark["threshold"] == paper["threshold"] == pytest.approx(4.29, abs=0.01)
    assert "does not apply" in clark["caveat"]
    assert paper["ci_low"] < float(clark["caveat"].split()[-1]) < paper["ci_high"]


@pytest.mark.parametrize("arrivals", ["poisson", "gaussian"])
@pytest.mark.parametrize(("ratio", "power"), [(2, 4), (4, 4.5), (4, 6)])
def test_the_training_stream_finds_the_exact_threshold_and_ber(ratio, power, arrivals):
    link = paper_link(ratio, 8, power, arrivals=arrivals)
    exact, sampled = exact_ber(link, MaTD(link)), sampled_ber(link, np.eye(5))
    there = exact_ber(link, MaTD(link, 0, sampled.threshold)).ber
    assert exact.ber <= there * (1 + 1e-6) < 1.03 * exact.ber
    assert abs(sampled.ber - there) < 4 * sampled.standard_error < 0.15 * there


def test_the_trained_threshold_beats_clarks_in_the_tail():
    link = paper_link(0.5, 10, 8, arrivals="gaussian")
    trained = theory_ber(link, molrx.build_detector("matd", link, order=2), "mvn")
    assert trained.ber < 1.03 * theory_ber(link, MaTD(link, 2), "mvn").ber
    assert theory_ber(link, MaTD(link, 2)).caveat and not trained.caveat


@pytest.mark.parametrize("scale", [1, 1e6], ids=["a dip in the scan", "between its steps"])
def test_design_finds_the_dip_of_a_fixed_threshold(scale):
    keys = DECAYING | {"snr_db": 20, "receivers": [{"detector": "ftd", "threshold": 15 * scale}]}
    keys |= {"theory_arrivals": "poisson"} | ({"snr_db": -6} if scale > 1 else {})
    [row] = rows_of("design", **keys, target_ber=1e-3, molecules=1)
    assert row["status"] == "reached"
    powers = [row["log10_molecules"] - 0.002, row["log10_molecules"]]
    before, at = rows_of("theory", **keys, log10_molecules=powers)
    assert at["ber"] <= 1e-3 < before["ber"]


def test_design_searches_a_dip_that_the_scan_only_grazes():
    keys = DECAYING | {"snr_db": 20, "receivers": [{"detector": "matd", "threshold": 12}]}
    keys |= {"theory_arrivals": "poisson"}
    fine = rows_of("theory", **keys, log10_molecules={"from": 2.5, "to": 4, "step": 0.02})
    target = 1.1 * min(row["ber"] for row in fine)
    assert all(row["ber"] > target for row in fine[::25])
    [row] = rows_of("design", **keys, target_ber=target, molecules=1)
    first = next(each["log10_molecules"] for each in fine if each["ber"] <= target)
    assert first - 0.02 < row["log10_molecules"] <= first + 0.001


def test_design_warns_where_its_answer_lies_at_low_counts():
    listed = [{"detector": "mlda"}]
    assert (
        "`likelihood: poisson`" in molrx.design_link(0.02, **DECAYING, receivers=listed).warnings[0]
    )
    listed = [{"detector": "mlda", "order": [0, 1]}]
    far = {"symbol_ratio": 0.5, "memory": 100, "warn_tail": False}
    assert not molrx.design_link(0.02, **far, receivers=listed).warnings


def test_a_late_pulse_is_named_and_decodes_once_aligned():
    keys = LATE | {"receivers": [{"detector": EVERY}]}
    assert "`delay_s: auto` picks 0.861 s" in compute_table(configured(**keys), "ber").warnings[1]
    short_sighted = [{"detector": [name for name in EVERY if name != "mlsd"]}]
    assert all(row["ber"] > 0.3 for row in rows_of("ber", **LATE, receivers=short_sighted))
    for delay_s in ("auto", [0, 0.85]):
        scenario = configured(**keys | {"max_bits": 100}, delay_s=delay_s)
        assert "misses its pulse" not in str(compute_table(scenario, "ber").warnings)
    aligned = configured(**keys, delay_s="auto", mismatch={"clock": [-0.2, 0.2]})
    tables = {name: compute_table(aligned, name) for name in aligned.tables}
    assert all(row["errors"] == 0 for row in tables["ber"].rows)
    for table in tables.values():
        assert "delay_s" in table.columns and all(0.8 < r["delay_s"] < 0.9 for r in table.rows)


@pytest.mark.parametrize(
    "channel", [molrx.AbsorbingSphere(), molrx.PassiveSphere(), molrx.DriftDiffusion(drift_um_s=40)]
)
@pytest.mark.parametrize(("symbol_s", "samples"), [(0.01, 1), (0.2, 1), (0.1, 4), (3, 2)])
def test_the_best_delay_counts_as_much_as_any_on_a_fine_grid(channel, symbol_s, samples):
    def counted(delay_s):
        return channel.taps(symbol_s, 1, samples, delay_s / symbol_s * samples).sum()

    best = counted(channel.best_delay(symbol_s, samples))
    assert best > 0.999 * max(map(counted, np.linspace(0, 0.6, 400)))


def test_a_config_and_from_channel_give_the_same_delayed_link():
    scenario = configured(**NEAR, delay_s=0.25)
    [point] = points(scenario, "poisson", scenario.log10_molecules)
    sphere = molrx.AbsorbingSphere(distance_um=10, diffusion_um2_s=79.4)
    keys = {key: NEAR[key] for key in ("symbol_s", "samples", "memory", "molecules", "noise")}
    for link in (point.actual, Link.from_channel(sphere, **keys, delay_s=0.25)):
        assert (link.lead, link.memory, link.molecules, link.noise) == (2, 5, 200, 2)
        edges = 0.25 + 0.1 * np.arange(-4, 11)
        np.testing.assert_allclose(link.taps.ravel(), np.diff(sphere.F_hit(edges)), atol=1e-15)


def test_taps_from_a_file_move_by_whole_samples(tmp_path):
    (tmp_path / "taps.csv").write_text("h\n0\n0\n0.01\n0.2\n0.1\n0.02\n")
    keys = {key: NEAR[key] for key in ("samples", "molecules", "noise", "receivers")}
    keys |= {"taps_file": tmp_path / "taps.csv"}
    assert "picks 1.5 symbols" in compute_table(configured(**keys), "theory").warnings[-1]
    for delay_s in ("auto", 3):
        [channel] = channels_of(configured(**keys, symbol_s=2, delay_s=delay_s))
        assert channel.taps().tolist() == [[0, 0], [0, 0.01], [0.2, 0.1], [0.02, 0], [0, 0]]
    for more, message in (({"symbol_s": 2}, "multiple of 1 s"), ({}, "`symbol_s` too")):
        with pytest.raises(InputError, match=message):
            configured(**keys, **more, delay_s=1.5)


@pytest.mark.parametrize(
    ("key", "values"),
    [("molecules", [50, 200]), ("noise", [0, 3]), ("delay_s", [0, 0.12]), ("seed", [1, 2**100])],
)
def test_a_sweep_of_a_new_key_gives_the_rows_of_its_points_run_alone(key, values):
    keys = NEAR | {"receivers": [{"detector": "mlda"}], "target_ber": 0.05}
    for table, column in (("ber", "ber"), ("design", "log10_molecules")):
        swept = rows_of(table, **keys | {key: values})
        if (key, table) != ("molecules", "design"):
            alone = [rows_of(table, **keys | {key: value})[0][column] for value in values]
            assert [(row[key], row[column]) for row in swept] == list(
                zip(values, alone, strict=True)
            )
            assert alone[0] != alone[1]


def test_molecules_can_be_log_spaced_and_a_fixed_noise_replaces_a_default_snr():
    link = NEAR | {"molecules": {"from": 10, "to": 1e3, "points": 5}}
    settings = {"defaults": {"snr_db": 3, "log10_molecules": 9}, "scenarios": {"link": link}}
    scenario = molrx.load_config(overrides=settings).scenarios["link"]
    links = [p.actual for p in points(scenario, "poisson", scenario.log10_molecules)]
    assert [each.molecules for each in links] == [10, 31.6227766, 100, 316.227766, 1000]
    assert {each.noise for each in links} == {2}


def test_a_stored_scenario_without_the_newer_keys_still_runs():
    scenario = configured(**DECAYING, log10_molecules=3, receivers=[{"detector": "ftd"}])
    stored = json.loads(scenario.to_json())
    for key in ("noise", "seeds", "delays", "in_molecules", "matd_threshold", "defaulted"):
        del stored[key]
    old = Scenario.from_json(json.dumps(stored))
    assert compute_table(old, "theory").rows == compute_table(scenario, "theory").rows


@pytest.mark.parametrize(
    ("power", "name", "settings"),
    [
        (6.23, "mmse", {"tail": "covariance"}),
        (7.7, "banded_mlsd", {"tail": "covariance"}),
        (10.5, "fstd", {"order": 3}),
    ],
)
def test_a_packet_in_silence_does_as_well_as_the_stream(power, name, settings):
    link, rng = paper_link(0.25, 200, power), np.random.default_rng(0)
    detector, wrong = molrx.build_detector(name, link, **settings), []
    for bits in rng.integers(0, 2, (500, 100)):
        samples = molrx.transmit(link, bits, rng, guard=detector.looks_ahead)
        wrong.append(molrx.decode_packet(link, detector, samples, 100) != bits)
    assert np.mean(wrong) < 1.5 * molrx.simulate(link, [detector])[0].ber
    assert np.mean(wrong, axis=0).max() < 0.03
    with pytest.raises(InputError, match="Record on after the last bit"):
        molrx.decode_packet(link, detector, samples[:-1], 100)


def test_the_example_shows_what_the_tutorial_says(capsys):
    assert main(["design", str(ROOT / "examples/few_molecules.yaml")]) == 0
    out, err = capsys.readouterr()
    needed = pd.read_csv(io.StringIO(out))["molecules"].tolist()
    assert needed == pytest.approx([190, 195, 530, 1100, 3760, 185], rel=0.08) and not err
