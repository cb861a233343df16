"""Tables, shards and design, without Snakemake."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from links import paper_link

import molrx
from molrx import InputError, compute_table
from molrx.files.output import write_atomic
from molrx.simulation.counts import Counts
from molrx.stages import shards
from molrx.stages.points import points
from molrx.stages.pulse import first_peak
from molrx.stages.waves import shards_before
from molrx.workflow.fingerprint import sources

EXAMPLES = Path(__file__).parents[1] / "examples"


def scenario(**keys):
    usual = {"symbol_ratio": 0.5, "memory": 30, "log10_molecules": 6, "max_bits": 3e5}
    usual |= {"receivers": [{"detector": "fstd", "order": 1}], "figure": False}
    link = {key: value for key, value in (usual | keys).items() if value is not None}
    return molrx.load_config(overrides={"scenarios": {"link": link}}).scenarios["link"]


def column(of, table, name):
    return [row[name] for row in compute_table(of, table).rows]


@pytest.mark.parametrize(
    "keys",
    [
        {"degradation_per_s": 3},
        {"channel": "passive_sphere", "log10_molecules": 5},
        {"channel": "drift_diffusion", "drift_um_s": 20, "log10_molecules": 4},
        {"mismatch": {"distance": 0.05, "molecules": -0.2, "noise": 0.5, "clock": [-0.3, 0.3]}},
    ],
    ids=str,
)
def test_theory_simulation_and_design_agree_on_every_channel(keys):
    link = scenario(**keys, min_errors=0, theory_arrivals="poisson", target_ber=0.1)
    link = replace(link, design_limit=False)
    tables = (compute_table(link, name).rows for name in ("theory", "ber", "sinr"))
    for theory, found, sinr in zip(*tables, strict=True):
        assert theory["threshold"] == found["threshold"]
        assert abs(theory["ber"] - found["ber"]) < found["ci_high"] - found["ci_low"]
        assert np.isfinite(sinr["sinr_db"])
    needed = column(link, "design", "log10_molecules")[0]
    at_need = column(replace(link, log10_molecules=[needed]), "theory", "ber")[0]
    assert at_need == pytest.approx(0.1, rel=0.02)


def test_a_mismatch_changes_only_what_it_names():
    link = scenario(mismatch={"distance": 0.2, "molecules": 0.2, "noise": 0.2, "clock": 0.5})
    same, far, more, noisy, late = (p.actual for p in points(link, "poisson", [6]))
    step = 0.5 * molrx.AbsorbingSphere().peak_time / 5
    edges = step * np.arange(6)
    np.testing.assert_allclose(
        far.taps[0], np.diff(molrx.AbsorbingSphere(distance_um=18).F_hit(edges))
    )
    np.testing.assert_allclose(
        late.pulse, 1e6 * np.diff(molrx.AbsorbingSphere().F_hit(edges + step / 2))
    )
    rates = [(each.molecules, each.noise) for each in (same, more, noisy)]
    np.testing.assert_allclose(rates, [(1e6, 1e4), (1.2e6, 1e4), (1e6, 1.2e4)])


@pytest.mark.parametrize(
    ("key", "values"),
    [("symbol_ratio", [0.4, 0.6]), ("snr_db", [0, 20]), ("samples", [3, 6]), ("memory", [5, 40])],
)
def test_a_sweep_gives_the_rows_of_its_points_run_alone(key, values):
    swept = scenario(**{key: values})
    assert (swept.x_axis, column(swept, "ber", key)) == (key, values)
    for table in ("ber", "theory"):
        alone = [column(scenario(**{key: value}), table, "ber")[0] for value in values]
        assert column(swept, table, "ber") == alone


def test_taps_survive_the_channel_table_and_serve_as_a_taps_file(tmp_path):
    path, varied = tmp_path / "channel.csv", scenario(samples=[3, 5], mismatch={"clock": 0.5})
    taps = [point.actual.taps.ravel() for point in points(varied, "poisson", [6])]
    assert column(varied, "channel", "h") == np.concatenate(taps).tolist()
    compute_table(scenario(), "channel").write(path)
    from_file = scenario(taps_file=path, symbol_ratio=None, memory=None)
    assert column(from_file, "theory", "ber") == column(scenario(), "theory", "ber")
    assert not compute_table(from_file, "channel").warnings
    cut = scenario(taps_file=path, symbol_ratio=None, memory=3)
    assert "memory 3 cuts off" in compute_table(cut, "channel").warnings[0]


def test_first_peaks_match_a_fine_grid():
    sphere, times = molrx.AbsorbingSphere(), np.linspace(0, 1, 1_000_001)
    for order in range(4):
        values = sphere.f_hit(times, order)
        top = np.argmax((np.diff(values) < 0) & (values[:-1] > 1e-6))
        above = values > values[top] / 2
        width = times[top + np.argmin(above[top:])] - times[np.argmax(above)]
        assert first_peak(sphere, order) == pytest.approx((times[top], width), abs=3e-6)


def test_every_point_reaches_its_errors_or_its_bits_and_finished_ones_stop():
    link = scenario(log10_molecules=[5, 6.9, 7, 9], max_bits=2e6, shards=20, min_errors=100)
    rows = compute_table(link, "ber").rows
    assert all(row["errors"] >= 100 or row["bits"] == 2e6 for row in rows)
    assert rows[0]["bits"] < 1e5 and rows[-1]["estimate"] == "upper bound"
    assert [shards_before(i, 1) for i in (0, 1, 2, 7, 8, 31, 32, 128)] == [
        0,
        0,
        2,
        2,
        8,
        8,
        32,
        128,
    ]


def test_the_example_detector_matches_theory_for_its_filter():
    own = {"detector": "Slope", "file": EXAMPLES / "my_detector.py", "options": {"skip": 2}}
    [row] = compute_table(scenario(receivers=[own], min_errors=0), "ber").rows
    link, weights = paper_link(0.5, 30, 6), np.array([0, 0, -1, 0, 1])
    exact = molrx.inverted_ber(link, weights, link.mean_counts @ weights).ber
    assert abs(exact - row["ber"]) < row["ci_high"] - row["ci_low"]
    with pytest.raises(InputError, match=r"cannot call slope\(samples, link, gain="):
        scenario(receivers=[own | {"options": {"gain": 1}}])


def test_design_ranks_receivers_and_reports_floors_and_intervals():
    listed = [
        {"detector": "ftd"},
        {"detector": "fstd", "order": [0, 1, 2]},
        {"detector": "mlda", "order": 1},
    ]
    rows = molrx.design_link(1e-2, symbol_ratio=0.5, memory=100, receivers=listed).rows
    assert [(row["detector"], row["order"], row["status"]) for row in rows] == [
        ("mlda", 1, "reached"),
        ("fstd", 1, "reached"),
        ("ftd", 0, "error floor"),
    ]
    assert rows[0]["ci_low"] < rows[0]["log10_molecules"] < rows[0]["ci_high"]
    for shift, above in ((-0.05, True), (0.05, False)):
        link = paper_link(0.5, 100, rows[0]["log10_molecules"] + shift)
        assert (molrx.simulate(link, [molrx.MLDA(link, 1)], 2e6, 0)[0].ber > 1e-2) == above


def test_design_does_not_claim_a_ber_that_it_could_not_simulate():
    listed = [{"detector": "mmse", "tail": "covariance"}]
    [row] = molrx.design_link(
        1e-9, symbol_ratio=0.5, memory=30, receivers=listed, max_bits=1e5
    ).rows
    assert (row["status"], row["log10_molecules"]) == ("unresolved", None)


SETTINGS = json.dumps({"name": "a", "seed": 1, "shard_bits": 100})
TALLY = [[Counts(100, 3, 1, 1, 10_000, 9, 300)]]


@pytest.mark.parametrize(
    ("written", "edit", "reason"),
    [
        ({}, lambda text: text[:50], "truncated"),
        ({}, lambda text: text.replace("[100, 3", "[100, 4"), "damaged"),
        ({}, lambda text: "[1]", "foreign"),
        ({}, lambda text: text.replace('"format": 1', '"format": 2'), "format 2"),
        ({"settings": SETTINGS.replace('"a"', '"b"')}, str, "foreign.*scenario b"),
        ({"settings": SETTINGS.replace(": 1,", ": 2,")}, str, "stale.*seed"),
        ({"code": "old"}, str, "stale.*code"),
        ({"bits": 50}, str, "stale.*50 bits"),
        ({"indices": range(1)}, str, "duplicate of shard 0"),
    ],
)
def test_merging_refuses_a_bad_shard_by_name(tmp_path, written, edit, reason):
    paths, usual = (
        [tmp_path / "0.json", tmp_path / "1.json"],
        {"settings": SETTINGS, "code": "c", "bits": 100},
    )
    for index, path in enumerate(paths):
        shards.write_shard(path, **usual, indices=range(index, index + 1), tally=TALLY)
    assert shards.add(shards.read_shards(paths, SETTINGS, "c", 200))[0][0][:2] == (200, 6)
    shards.write_shard(paths[1], **usual | {"indices": range(1, 2)} | written, tally=TALLY)
    paths[1].write_text(edit(paths[1].read_text()))
    with pytest.raises(InputError, match=f"1.json is .*{reason}.*rm "):
        shards.add(shards.read_shards(paths, SETTINGS, "c", 200))


def test_a_full_disk_keeps_the_old_file_and_leaves_no_other(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_atomic(tmp_path / "table.csv", "old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"No space.*table\.csv"):
        write_atomic(tmp_path / "table.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_each_stage_depends_only_on_the_code_upstream_of_it():
    def packages(module):
        return {name.split(".")[0] for name in sources(module)}

    assert {"detectors.mlda", "detectors.trellis", "simulation.source"} <= sources(
        "stages.simulate"
    ).keys()
    assert not packages("stages.merge") & {"plots", "paper", "workflow"}
    assert not packages("stages.channel") & {"detectors", "theory", "simulation"}
    assert not packages("plots.beyond") & {"simulation", "stages"}
    assert "plots.style" not in sources("workflow.kept", "stages.thresholds")  # nor seaborn, then
