import numpy as np
import pytest
from links import NEAR, column, configured, rows_of, scenario_with

import molrx
from molrx.scenario.points import points


@pytest.mark.parametrize(
    ("key", "values"),
    [("molecules", [50, 200]), ("noise", [0, 3]), ("delay_s", [0, 0.12]), ("seed", [1, 2**100])],
)
def test_a_sweep_of_a_new_key_gives_the_rows_of_its_points_run_alone(key, values):
    keys = NEAR | {"receivers": [{"detector": "mlda"}], "target_ber": 0.05}
    for table, name in (("ber", "ber"), ("design", "log10_molecules")):
        swept = rows_of(table, **keys | {key: values})
        if (key, table) != ("molecules", "design"):
            alone = [rows_of(table, **keys | {key: value})[0][name] for value in values]
            assert [(row[key], row[name]) for row in swept] == list(zip(values, alone, strict=True))
            assert alone[0] != alone[1]


def test_molecules_can_be_log_spaced_and_a_fixed_noise_replaces_a_default_snr():
    link = NEAR | {"molecules": {"from": 10, "to": 1e3, "points": 5}}
    settings = {"defaults": {"snr_db": 3, "log10_molecules": 9}, "scenarios": {"link": link}}
    scenario = molrx.load_config(overrides=settings).scenarios["link"]
    links = [p.actual for p in points(scenario, "poisson", scenario.log10_molecules)]
    assert [each.molecules for each in links] == [10, 31.6227766, 100, 316.227766, 1000]
    assert {each.noise for each in links} == {2}


def test_a_mismatch_changes_only_what_it_names():
    link = scenario_with(mismatch={"distance": 0.2, "molecules": 0.2, "noise": 0.2, "clock": 0.5})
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
    swept = scenario_with(**{key: values})
    assert (swept.x_axis, column(swept, "ber", key)) == (key, values)
    for table in ("ber", "theory"):
        alone = [column(scenario_with(**{key: value}), table, "ber")[0] for value in values]
        assert column(swept, table, "ber") == alone


def test_an_uncertain_receiver_is_designed_for_each_error_that_its_channel_can_have(tmp_path):
    (tmp_path / "taps.csv").write_text("h\n0.1\n0.3\n0.05\n0.02\n")
    model, file = {"symbol_ratio": 2, "memory": 2}, {"taps_file": str(tmp_path / "taps.csv")}
    for keys, count, other_taps in ((model, 20, 12), (file, 8, 0)):
        [point] = points(configured(**keys, samples=2, tables="channel"), "poisson", [3])
        links = point.neighbours(0.1)
        changed = [not np.array_equal(link.taps, point.nominal.taps) for link in links]
        assert (len(links), sum(changed)) == (count, other_taps)
