"""Each warning reaches the user by every route, names its point, and gives advice that works."""

import json
import re
import warnings

import numpy as np
import pytest
import yaml
from links import configured, paper_link, rows_of
from scipy.signal import lfilter
from studies import ROOT, Study

import molrx
from molrx import InputError, ModelWarning, compute_table, design
from molrx.cli import main
from molrx.simulation.counts import Estimate
from molrx.stages.points import points
from molrx.stages.warnings.arrivals import variance_change
from molrx.stages.warnings.scenario import scenario_warnings

FTD = {"receivers": [{"detector": "ftd"}]}
PASSIVE = {"channel": "passive_sphere", "distance_um": 2, "radius_um": 0.5, "diffusion_um2_s": 1000}
PASSIVE |= {"symbol_s": 0.01, "samples": 100, "memory": 3, "noise": 0, "molecules": 300} | FTD
NEAR = {"distance_um": 10, "diffusion_um2_s": 79.4, "symbol_s": 2, "samples": 1, "memory": 5}
NEAR |= {"noise": 0, "molecules": 100} | FTD
LATE = {"channel": "drift_diffusion", "distance_um": [20, 500], "drift_um_s": 500, "symbol_s": 0.3}
LATE |= {"memory": 10, "snr_db": 20, "molecules": 1000, "arrivals": "poisson"}
LOST = {"symbol_ratio": 0.25, "memory": 10, "log10_molecules": 7.95}
LOST |= {"receivers": [{"detector": "mlda", "window": 10}]}
LOW = {"symbol_ratio": 6, "degradation_per_s": 5, "memory": 4, "snr_db": 30, "molecules": 200}

# By the words that each warning must hold.
CAUSES = {
    "memory 3 cuts off": {"symbol_s": 0.1, "memory": 3, "molecules": 1e4, "warn_tail": True} | FTD,
    "sampled faster than molecules leave": PASSIVE,
    "at distance_um = 500, M = 1000, the symbol misses its pulse": LATE | FTD,
    "loses lock": LOST,
    "`likelihood: poisson`": LOW | {"receivers": [{"detector": "mlsd"}]},
}


def test_every_warning_comes_by_every_route(tmp_path, capsys):
    usual = {"warn_tail": False, "max_bits": 3e4, "tables": "ber", "figure": False}
    scenarios = {f"s{i}": usual | keys for i, keys in enumerate(CAUSES.values())}
    study, expected = Study(tmp_path), []
    study.configure(**scenarios)
    config = molrx.load_config(tmp_path / "config/config.yaml")
    for words, scenario in zip(CAUSES, config.scenarios.values(), strict=True):
        with pytest.warns(ModelWarning) as issued:
            [text] = compute_table(scenario, "ber").warnings
        assert words in text and text.startswith(f"{scenario.name}: at ")
        assert [(str(each.message), each.filename) for each in issued] == [(text, __file__)]
        expected.append(f"molrx: warning: {text}")
    assert main(["simulate", str(tmp_path / "config/config.yaml")]) == 0
    assert capsys.readouterr().err.splitlines() == expected
    for _ in range(2):  # the second run has nothing to do
        assert sorted(re.findall("molrx: warning: .*", study.run())) == expected


def test_a_config_in_another_encoding_warns_in_python_too(tmp_path):
    text = json.dumps({"scenarios": {"a": NEAR | {"title": "Tübingen"}}}, ensure_ascii=False)
    (tmp_path / "a.yaml").write_text(text, "cp1252")
    with pytest.warns(ModelWarning, match="Windows-1252"):
        molrx.load_config(tmp_path / "a.yaml")


def test_the_default_scenarios_give_no_warning_on_their_settings():
    for more in ([], [ROOT / "config/smoke.yaml"]):
        for scenario in molrx.load_config(ROOT / "config/config.yaml", *more).scenarios.values():
            assert "arrivals" in scenario.defaulted  # so it is the physics that keeps them quiet
            assert not scenario_warnings(scenario, scenario.tables)


@pytest.mark.parametrize("receiver", [{"detector": "fstd", "order": 1}, {"detector": "dfe"}])
def test_the_memory_that_is_named_suffices_for_a_design(receiver):
    def designed(memory):
        table = molrx.design_link(1e-3, symbol_s=0.1, memory=memory, receivers=[receiver])
        return table.rows[0]["log10_molecules"], table.warnings

    with pytest.warns(ModelWarning, match="memory 3 cuts off"):
        short, [warning] = designed(3)
    enough = int(re.search(r"`memory: (\d+)` suffices", warning)[1])
    (named, silence), (longer, _) = designed(enough), designed(20 * enough)
    assert not silence and short < named - 0.3 and longer == pytest.approx(named, abs=0.04)


def test_the_tail_warning_goes_away_when_nothing_is_cut():
    keys = {"symbol_ratio": 0.5, "memory": 10, "log10_molecules": 6, "warn_tail": True} | FTD
    assert "flatters the SINR" in compute_table(configured(**keys), "sinr").warnings[0]
    for more in ({"memory": 5000}, {"degradation_per_s": 10, "memory": 30}):
        assert not compute_table(configured(**keys | more), "sinr").warnings


@pytest.mark.parametrize(("keys", "words"), [(PASSIVE, "counts them again"), (NEAR, "not small")])
def test_only_a_scenario_that_itself_names_its_arrivals_is_spared(keys, words):
    def said(own, **top):
        config = molrx.load_config({"scenarios": {"a": keys | own | {"warn_tail": False}}} | top)
        return compute_table(config.scenarios["a"], "sinr").warnings

    [warning] = said({})
    assert words in warning and "`arrivals: poisson`" in warning
    assert said({}, defaults={"arrivals": "poisson"}) == [warning]
    assert not said({"arrivals": "poisson"}) and not said({"noise": 1000})


def test_the_variance_of_a_fixed_release_is_that_of_particles():
    rng = np.random.default_rng(0)
    passive = configured(**PASSIVE | {"memory": 1, "samples": 20, "symbol_s": 0.002})
    places = np.cumsum(rng.normal(0, np.sqrt(2000 * 1e-4), (200_000, 20, 3)), axis=1)
    counts = np.sum(np.linalg.norm(places - [2, 0, 0], axis=2) < 0.5, axis=1)
    [point] = points(passive, "poisson", [2])
    assert 1 + variance_change(point) == pytest.approx(counts.var() / counts.mean(), rel=0.04)
    [point] = points(configured(**NEAR | {"memory": 1}), "poisson", [2])
    assert variance_change(point) == pytest.approx(-point.nominal.taps.sum())  # binomial


def test_a_gaussian_theory_is_named_only_where_it_is_off_and_nobody_chose_it():
    keys = NEAR | {"arrivals": "poisson", "noise": 1}
    [warning] = compute_table(configured(**keys), "theory").warnings
    [exact] = rows_of("theory", **keys, theory_arrivals="poisson")
    assert "`theory_arrivals: poisson`" in warning and f"it is {exact['ber']:.2g}." in warning
    assert not compute_table(configured(**keys, theory_arrivals="gaussian"), "theory").warnings
    assert not compute_table(configured(**LOW | FTD), "theory").warnings  # within 1% there


def test_the_delay_that_is_named_does_what_the_warning_says():
    keys = LATE | {"distance_um": 500, "max_bits": 2e4}
    keys |= {"receivers": [{"detector": ["ftd", "mlda", "psp"]}]}
    [warning] = compute_table(configured(**keys), "ber").warnings
    assert re.search(r"from 0\.[45]", warning) and "rescues 1 more" in warning  # PSP needed no help
    delay = float(re.search(r"picks (\S+) s", warning)[1])
    assert all(row["ber"] < 1e-3 for row in rows_of("ber", **keys, delay_s=delay))


TUTORIAL = {"degradation_per_s": 2, "distance_um": [12, 15, 18, 21], "symbol_s": 0.1, "memory": 100}
TUTORIAL |= {"log10_molecules": 6}
TUTORIAL["receivers"] = [
    {"detector": "fstd", "order": [0, 1, 2]},
    {"detector": "mmse", "tail": "covariance"},
]
SHORT_PULSE = {"symbol_ratio": 0.25, "memory": 10, "log10_molecules": 4.5}
SHORT_PULSE["receivers"] = [{"detector": "psp"}, {"detector": "mlsd", "likelihood": "poisson"}]


@pytest.mark.parametrize("keys", [TUTORIAL, SHORT_PULSE])
def test_no_delay_is_advised_where_it_would_not_help(keys):
    assert not compute_table(configured(**keys, max_bits=1e3), "ber").warnings


def test_the_receiver_that_is_named_keeps_lock_and_simulate_names_it_too():
    [warning] = compute_table(configured(**LOST, max_bits=1e4), "ber").warnings
    remedy = re.search(r"`(\{.*\})` keeps lock", warning)[1]
    [row] = rows_of("ber", **LOST | {"receivers": [yaml.safe_load(remedy)]}, max_bits=1e5)
    assert row["burst"] < 100 and row["ber"] < 6e-4  # which is that of the lost one
    link = paper_link(0.25, 10, 7.95)
    with pytest.warns(ModelWarning, match=f"mlda loses lock.*{re.escape(remedy)}"):
        molrx.simulate(link, molrx.MLDA(link, 0, 10), 1e4)


def test_a_design_for_a_receiver_that_loses_lock_is_right_or_unresolved():
    keys = {"symbol_ratio": 0.1, "memory": 50, "warn_tail": False, "max_bits": 1e5}
    table = molrx.design_link(1e-3, **keys, receivers=[{"detector": "psp"}])
    [row] = table.rows  # the BER crosses the target between 6.65 and 6.7
    assert row["status"] == "unresolved" and 6.3 < row["ci_low"] < 6.7
    assert "loses lock" in table.warnings[0]


@pytest.mark.parametrize(
    ("interval", "status"),
    [((0.009, 0.012), "reached"), ((0.016, 0.02), "unresolved"), ((0, 0.04), "unresolved")],
)
def test_a_design_stands_only_if_an_independent_run_shows_it(monkeypatch, interval, status):
    keys = {"symbol_ratio": 2, "memory": 4, "receivers": [{"detector": "mlda"}]}
    [row] = molrx.design_link(1e-2, **keys).rows
    assert row["checked_ber"] == pytest.approx(1e-2, rel=0.2) and row["checked_ber"] != 1e-2
    monkeypatch.setattr(design._Gauge, "independent_run", lambda *_: Estimate(1, 1, 1, *interval))
    [row] = molrx.design_link(1e-2, **keys).rows
    assert row["status"] == status and (row["log10_molecules"] is None) == (status != "reached")


SLOW = molrx.Link.from_channel(symbol_s=1.5, memory=20, molecules=1e4, noise=1)


def running_mean(rate):
    def running(samples, link):
        totals = samples.sum(axis=1)
        return totals > lfilter([rate], [1, rate - 1], totals)

    return running


def overall_mean(samples, link):
    return samples.sum(axis=1) > samples.sum(axis=1).mean()


@pytest.mark.parametrize("rate", [2e-3, 2e-4, 2e-5])
def test_a_function_with_slow_state_is_refused_and_the_remedy_works(rate):
    function = running_mean(rate)
    with pytest.raises(InputError, match="running has slow state") as refusal:
        molrx.simulate(SLOW, function, 3e5)
    function.settling = int(re.search(r"`settling = (\d+)`", str(refusal.value))[1])
    assert molrx.simulate(SLOW, function, 3e5).errors == 0


def test_slow_state_is_refused_in_tables_and_designs_too(tmp_path):
    source = "from scipy.signal import lfilter\n\ndef running(y, link):\n"
    source += "    return y.sum(1) > lfilter([2e-3], [1, -0.998], y.sum(1))\n"
    (tmp_path / "own.py").write_text(source)
    keys = {"symbol_s": 1.5, "memory": 20, "molecules": 1e4, "noise": 1, "max_bits": 3e5}
    keys |= {
        "target_ber": 1e-3,
        "receivers": [{"detector": "running", "file": tmp_path / "own.py"}],
    }
    for table in ("ber", "design"):
        with pytest.raises(InputError, match="slow state"):
            rows_of(table, **keys)
    (tmp_path / "own.py").write_text(source + "running.settling = 1024\n")
    assert rows_of("ber", **keys)[0]["errors"] == 0


@pytest.mark.parametrize("molecules", [30, 300, 1e4])
@pytest.mark.parametrize("function", [running_mean(6e-3 * 3), overall_mean])
def test_quick_state_and_statistics_of_a_whole_piece_pass_and_do_as_in_one_pass(
    function, molecules
):
    link = molrx.Link(SLOW.taps, molecules, 1)
    with warnings.catch_warnings(action="error"):
        found = molrx.simulate(link, function, 1e5, 0)
    bits = np.random.default_rng(0).integers(0, 2, 100_000)
    wrong = molrx.FunctionDetector(link, function).decide(molrx.transmit(link, bits, 0)) != bits
    assert abs(wrong[1000:].mean() - found.ber) <= 2 * (found.ci_high - found.ci_low)


@pytest.mark.parametrize(("shift", "words"), [(1, "1 symbol late"), (-2, "2 symbols early")])
def test_shifted_decisions_are_named(shift, words, tmp_path):
    with pytest.warns(ModelWarning, match=words):
        molrx.simulate(SLOW, lambda *given: np.roll(overall_mean(*given), shift), 1e4)
    (tmp_path / "own.py").write_text(
        f"import numpy\ndef own(y, link): return numpy.roll(y.sum(1) > y.sum(1).mean(), {shift})"
    )
    keys = {"symbol_s": 1.5, "memory": 20, "molecules": 1e4, "max_bits": 1e4, "target_ber": 0.01}
    scenario = configured(**keys, receivers=[{"detector": "own", "file": tmp_path / "own.py"}])
    for table in ("ber", "design"):
        assert f"own decides {words}" in compute_table(scenario, table).warnings[0]
