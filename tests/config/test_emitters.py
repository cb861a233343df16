"""Several emitters and counters in a config, by every route."""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from links import configured, rows_of
from mimo import DEPLETED, MOSK, TYPES, typed_link
from scipy.io import savemat
from studies import Study

import molrx
from molrx import InputError, compute_table
from molrx.commands.cli import main
from molrx.scenario.points import points

pytestmark = pytest.mark.filterwarnings("ignore::molrx.ModelWarning")

COMMON = {"samples": 3, "noise": 1, "molecules": 150, "amounts": MOSK, "max_bits": 1e4}
COMMON |= {"receivers": ["max_count"]}
TYPED = COMMON | {"distance_um": 10, "symbol_s": 0.25, "memory": 6, "molecule_types": TYPES}


def given(keys):
    return {key: value for key, value in keys.items() if value is not None}


def links_of(**keys):
    scenario = configured(**given(keys))
    return [point.actual for point in points(scenario, "poisson", scenario.log10_molecules)]


@pytest.fixture
def from_file(tmp_path):
    np.save(tmp_path / "taps.npy", typed_link().taps.reshape(2, 2, -1))
    return COMMON | {"taps_file": str(tmp_path / "taps.npy")}


def test_types_and_a_file_give_the_link_that_python_does(from_file):
    for [link] in (links_of(**TYPED), links_of(**from_file)):
        assert np.array_equal(link.taps, typed_link().taps)


def test_a_delay_moves_every_response_of_a_file(from_file):
    [link] = links_of(**from_file, symbol_s=0.25, delay_s=0.25 / 3, memory=4)
    np.testing.assert_allclose(link.taps, typed_link(delay_s=0.25 / 3, memory=4).taps)


def test_a_mismatch_changes_each_type_from_its_own_value():
    _, link = links_of(**TYPED, mismatch={"diffusion": 0.5})
    faster = typed_link(molecule_types=[{"diffusion_um2_s": each} for each in (150, 90)])
    np.testing.assert_allclose(link.taps, faster.taps)


def test_a_type_can_change_the_arguments_of_a_users_channel():
    @dataclass(frozen=True)
    class Weak(molrx.AbsorbingSphere):
        Gain: float = 1.0

        def observed(self, edges):
            return self.Gain * super().observed(edges)

    [link] = links_of(**TYPED | {"channel": Weak, "molecule_types": [{}, {"Gain": 0.5}]})
    np.testing.assert_allclose(link.taps[1, 1], link.taps[0, 0] / 2)


def test_the_molecules_per_bit_sum_over_the_emitters():
    keys = {"amounts": DEPLETED, "molecules": None, "molecules_per_bit": 100, "symbol_s": None}
    [row] = rows_of("ber", **given(TYPED | keys | {"bit_rate": 4, "receivers": ["ftd"]}))
    found = 10 ** row["log10_molecules"], row["peak_molecules"], row["symbol_s"]
    assert found == pytest.approx((200, 400, 0.5))


def test_each_counter_can_be_given_its_threshold():
    receivers = [{"detector": "ftd", "thresholds": [40, 30]}]
    [row] = rows_of("ber", **TYPED | {"amounts": DEPLETED, "receivers": receivers})
    assert row["thresholds"] == "40 30"


def test_the_channel_table_has_the_taps_of_each_pair():
    table = pd.DataFrame(rows_of("channel", **TYPED)).query("emitter == 1 and counter == 1")
    assert table["h"].tolist() == typed_link().taps[1, 1].ravel().tolist()


def test_a_design_meets_its_target_and_the_limit_lies_below():
    keys = {"molecules": None, "receivers": ["mlsd"], "max_bits": 1e5, "design_limit": True}
    mlsd, limit = rows_of("design", **given(TYPED | keys), tables="design", target_ber=0.02)
    link = typed_link(molecules=10 ** mlsd["log10_molecules"])
    assert molrx.simulate(link, "mlsd").ber == pytest.approx(0.02, rel=0.2)
    assert mlsd["log10_molecules"] - 0.15 < limit["ci_low"] < mlsd["ci_high"]


@pytest.mark.parametrize(("unknown", "unset"), [("bit_rate", "symbol_s"), ("distance_um",) * 2])
def test_a_design_can_solve_for_the_rate_or_the_distance(unknown, unset):
    keys = given(TYPED | {unset: None, "max_bits": 1e5})
    [row] = rows_of("design", **keys, solve_for=unknown, target_ber=0.02)
    [found] = rows_of("ber", **keys, **{unknown: row[unknown]})
    assert found["ber"] == pytest.approx(0.02, rel=0.2)


def test_the_command_line_compares_the_receivers_that_fit(capsys):
    flags = "--symbol-s 2 --memory 2 --samples 1 --noise 1 --target-ber 0.05 --max-bits 1e4"
    link = ["--amounts", "[[1,0],[0,1]]", "--molecule-types", "{}, {diffusion_um2_s: 60}"]
    assert main(["design", *flags.split(), *link]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert set(table["detector"]) == {"max_count", "banded_mlsd", "mmse", "beam", "limit"}


def test_the_workflow_gives_the_tables_of_one_process(from_file, tmp_path):
    study = Study(tmp_path / "study")
    keys = {"tables": ["ber", "limit"], "receivers": ["fstd", "mmse"], "amounts": DEPLETED}
    study.configure(typed=TYPED | keys | {"mismatch": {"clock": 0.5}}, filed=from_file)
    study.run()
    study.assert_tables_equal_one_process()


def test_a_file_with_the_same_numbers_in_another_shape_is_another_link(from_file):
    scenario = configured(**from_file)
    np.save(from_file["taps_file"], np.load(from_file["taps_file"]).reshape(2, 4, -1))
    with pytest.raises(InputError, match="changed after the config was read"):
        compute_table(scenario, "ber")


def test_times_that_are_not_those_of_the_samples_are_refused(tmp_path):
    arrays = {"h": typed_link().taps.reshape(2, 2, -1), "t": np.arange(1, 19) / 100}
    savemat(tmp_path / "taps.mat", arrays)
    with pytest.raises(InputError, match=r"0\.01 s apart, but a sample lasts 0\.1 s"):
        configured(**COMMON, taps_file=tmp_path / "taps.mat", symbol_s=0.3)


def test_a_tail_that_is_cut_off_is_warned_of():
    with pytest.warns(molrx.ModelWarning, match="memory 2 cuts off"):
        rows_of("ber", **TYPED | {"memory": 2, "warn_tail": True, "arrivals": "poisson"})


def test_a_pulse_that_one_type_misses_is_warned_of():
    flow = {"channel": "drift_diffusion", "distance_um": 400, "drift_um_s": 1000}
    with pytest.warns(molrx.ModelWarning, match="the symbol misses its pulse"):
        rows_of("ber", **TYPED | flow)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"amounts": None}, "molecule_types: the link has 2 emitters, but the amounts are for 1"),
        ({"molecule_types": None}, "amounts: the link has 1 emitter"),
        ({"molecule_types": None, "amounts": None}, "max_count does not support on-off keying"),
        ({"amounts": [[1, 0], [1]]}, "differ in length"),
        ({"amounts": DEPLETED}, "one emitter for each symbol"),
        ({"receivers": ["ftd"]}, "all the combinations"),
        ({"receivers": ["mlda"]}, "mlda does not support several emitters"),
        ({"receivers": [{"detector": "beam", "pilots": 64}]}, "with pilots does not support"),
        ({"receivers": [{"detector": "max_count", "order": 3}]}, "order 3 needs"),
        ({"receivers": ["mlsd"], "amounts": DEPLETED, "memory": 9}, "too many to run"),
        ({"tables": "theory"}, "the theory table does not support"),
        ({"arrivals": ["poisson", "binomial"]}, "does not support binomial"),
        ({"wander_noise": 0.1}, "cannot wander"),
        ({"estimator": "splitting"}, "does not support several emitters"),
        ({"molecule_types": {"diffusion_um2_s": 60}}, "give a list"),
        ({"molecule_types": [{}, {"drift_um_s": 5}]}, "unknown key 'drift_um_s'"),
        ({"molecule_types": [{}, {"distance_um": [8, 9]}]}, "Give a finite number"),
        ({"molecule_types": [{}, {"distance_um": 6}], "mismatch": {"distance": -0.2}}, "radius"),
        ({"diffusion_um2_s": [50, 80]}, "its sweep would change nothing"),
        ({"amounts": np.eye(3).tolist(), "molecule_types": [{}] * 3}, "no power of two"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_does_not_work_is_refused_before_any_job(keys, words):
    with pytest.raises(InputError, match=words):
        configured(**given(TYPED | keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"molecule_types": TYPES}, "no type can change"),
        ({"taps_resample": "sum", "symbol_s": 1}, "cannot be resampled"),
        ({"amounts": np.eye(4).tolist()}, "the link has 2 emitters, but the amounts are for 4"),
    ],
)
def test_what_does_not_suit_a_file_is_refused(keys, words, from_file):
    with pytest.raises(InputError, match=words):
        configured(**from_file | keys)
