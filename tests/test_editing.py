"""Editing a study, with its plan's jobs run in this process: only new work is done."""

import sys
from pathlib import Path

import numpy as np
import pytest
from editing import FTD, LINK, MLDA
from links import configured, rows_of

from molrx import InputError, compute_table, load_config
from molrx.cli import main
from molrx.detectors.construct import construct
from molrx.syntax import syntax_digest
from molrx.workflow.fingerprint import CodeGuard, snapshot
from molrx.workflow.plan import Plan

OWN = "from helper import LEVEL\n\ndef own(samples, link, **options):\n"
OWN += "    return samples[:, 1] > LEVEL * link.mean_counts[1]\n"


def bits():
    return sum(row["bits"] for row in compute_table(Plan([], {}).scenarios["a"], "ber").rows)


EDITS = {
    "molecules": [[300], [3000, 300], [100, 300, 3000], [1000, 3000]],
    "receivers": [
        [MLDA, FTD | {"label": "total"}],
        [FTD, {"detector": "matd"}, MLDA | {"likelihood": ["gaussian", "poisson"]}],
        [{"detector": "mmse", "uncertainty": [0, 0.1]}, FTD | {"threshold": 40}],
        [FTD],
    ],
    "max_bits": [2e4, 1e5, 1.3e5, 2.4e5],
    "min_errors": [0, 20, 100, 4000],
    "shard_bits": [6e4, 4e4],
    "snr_db": [10, [10, 0]],
    "seed": [2108, [2108, 1]],
    "mismatch": [None, {"clock": 0.3}],
    "delay_s": [0, "auto"],
    "matd_theory": ["auto", "mvn"],
    "matd_threshold": ["best", "clark"],
    "arrivals": ["poisson", "gaussian"],
    "theory_arrivals": ["poisson", "gaussian"],
    "target_ber": [None, 0.2, 0.3],
}


@pytest.mark.parametrize("seed", range(3))
def test_tables_that_grew_by_edits_equal_a_fresh_run_and_undoing_costs_nothing(editor, seed):
    rng, history = np.random.default_rng(seed), [LINK]
    for key in rng.permutation([*EDITS, "molecules", "receivers", "max_bits"])[:9]:
        others = [value for value in EDITS[key] if value != history[-1].get(key)]
        edited = history[-1] | {key: others[rng.integers(len(others))]}
        history.append({key: value for key, value in edited.items() if value is not None})
    for keys in history:
        editor.run(keys)
    for index in rng.permutation(len(history))[:3]:
        assert editor.run(history[index]) == {} and not editor.jobs


def test_floors_pilots_limits_and_shared_out_work_grow_by_edits_too(editor):
    receivers = [FTD, MLDA | {"pilots": [0, 32], "frame_bits": 25_000}]
    first = LINK | {"receivers": receivers, "molecules": [2e4, 3e3], "ber_floor": 0.2}
    more = {"molecules": [30, 60, 100, 300, 3e3, 2e4], "tables": ["ber", "limit"], "memory": 2}
    for keys in (first, first | {"ber_floor": 0.01}, first | more):
        editor.run(keys)
    assert sum(job.rule == "limit" for job in editor.jobs) == 2
    assert editor.run(first) == {} and not editor.jobs


def test_each_edit_computes_just_what_is_missing(editor):
    keys = LINK | {"target_ber": 0.2}
    assert editor.run(keys) == {"theory": 2, "thresholds": 4, "requirement": 2, "bits": bits()}
    jobs = len(editor.jobs)
    for change, cells in (
        ({"molecules": [300, 1000, 2e4]}, {"theory": 1, "thresholds": 2}),
        ({"receivers": [{"detector": "atd"}, MLDA, FTD]}, {"thresholds": 3, "requirement": 1}),
        ({"max_bits": 1.8e5}, {}),
        ({"min_errors": 3000}, {}),
    ):
        before, keys = bits(), keys | change
        assert editor.run(keys) == cells | {"bits": bits() - before}
        assert len(editor.jobs) <= jobs + 2
    for change in (
        {"receivers": [FTD | {"label": "total"}, MLDA]},
        {"molecules": [2e4, 300]},
        {"matd_theory": "mvn", "matd_threshold": "clark", "title": "New"},
        {"min_errors": 100},
    ):
        keys |= change
        assert editor.run(keys) == {} and not editor.jobs


def test_outputs_that_are_no_longer_asked_for_are_moved_or_named(editor):
    editor.run(LINK | {"figure": True}, formats="pdf")
    old = Path("results/a/theory.csv").read_bytes()
    for name in ("results/a/notes.csv", "figures/a.svg", "results/a/design.csv"):
        Path(name).write_text("mine")
    Path("results/a/ber.csv").write_text("my edit")
    editor.run(LINK | {"figure": True, "symbol_ratio": 3, "tables": "ber"})
    [aside] = Path("results/_superseded").iterdir()
    assert (aside / "a/theory.csv").read_bytes() == old and (aside / "figures/a.pdf").exists()
    assert (aside / "a/ber.csv").read_text() == "my edit"
    assert not Path("results/a/theory.csv").exists() and not Path("figures/a.pdf").exists()
    for name in ("results/a/notes.csv", "figures/a.svg", "results/a/design.csv"):
        assert Path(name).read_text() == "mine"
    assert "results/a/theory.csv" in editor.notes[1] and len(editor.notes) == 2

    other = LINK | {"tables": "channel"}
    editor.run(None, scenarios={"a": LINK, "b": other}, only="b")
    assert "out of date" in editor.notes[0] and "results/a/ber.csv" in editor.notes[0]
    editor.run(None, scenarios={"b": other})
    assert "another config" in editor.notes[0] and "figures/a.png" in editor.notes[0]


def test_clean_frees_only_unused_work(editor, capsys, monkeypatch):
    monkeypatch.setattr("molrx.workflow.runtime.hold_lock", lambda results: None)
    editor.run(LINK | {"snr_db": 0})
    old = set(Path("results").glob("a/work/*/*"))
    editor.run(LINK)
    Path("results/a/work/simulate/mine.json").write_text("mine")
    every = set(Path("results").rglob("*.*"))
    assert main(["clean", "--dry-run"]) == 0
    assert set(map(Path, capsys.readouterr().out.splitlines()[:-1])) >= old
    assert set(Path("results").rglob("*.*")) == every
    assert main(["clean"]) == 0
    gone = every - set(Path("results").rglob("*.*"))
    assert old <= gone and all(path.parent.name == "tally" for path in gone - old)
    assert not Plan([], {}).stale
    assert editor.run(LINK | {"receivers": [MLDA, FTD]}) == {}


def own_detector(folder, level="1.0"):
    (folder / "helper").mkdir(parents=True, exist_ok=True)
    (folder / "own.py").write_text(OWN)
    (folder / "helper/__init__.py").write_text("from .deep import LEVEL\n")
    (folder / "helper/deep.py").write_text(f"LEVEL = {level}\n")
    return {"detector": "own", "file": str(folder / "own.py")}


def test_an_edit_to_what_a_detector_imports_or_reads_reruns_that_detector(editor):
    Path("weights.txt").write_text("1")
    own = own_detector(Path("code")) | {"options": {"weights": "weights.txt"}}
    keys = LINK | {"receivers": [FTD, own], "tables": "ber"}
    editor.run(keys)
    first = Path("results/a/ber.csv").read_text()
    Path("code/helper/deep.py").write_text('"""Levels."""\nLEVEL = 1.0  # the mean\n')
    assert editor.run(keys) == {}
    own_detector(Path("code"), "1.2")
    assert editor.run(keys)["thresholds"] == 2 and Path("results/a/ber.csv").read_text() != first
    own_detector(Path("code"))
    assert editor.run(keys) == {}
    Path("weights.txt").write_text("2")
    assert editor.run(keys)["thresholds"] == 2


def test_two_detectors_keep_their_own_helpers_of_one_name(tmp_path):
    low, high = own_detector(tmp_path / "low", "0.0"), own_detector(tmp_path / "high")
    for folder in ("low", "high"):  # imported only when it is called
        lazy = OWN.replace("from helper import LEVEL", "").replace("LEVEL", "helper.LEVEL")
        (tmp_path / folder / "own.py").write_text(lazy.replace(":\n", ":\n    import helper\n"))
    listed = [low | {"options": {"n": 1}}, high | {"options": {"n": 2}}]
    useless, useful = rows_of("ber", **LINK | {"receivers": listed, "molecules": 3000})
    assert useless["ber"] > 0.45 and useful["ber"] < 0.2


def test_a_file_that_differs_from_the_planned_one_is_never_used(tmp_path):
    (tmp_path / "taps.csv").write_text("h\n0.1\n0.2\n")
    keys = {"taps_file": tmp_path / "taps.csv", "samples": 2, "molecules": 100}
    scenario = configured(**keys, receivers=[own_detector(tmp_path)])
    (tmp_path / "taps.csv").write_text("h\n0.1\n0.3\n")
    with pytest.raises(InputError, match="changed after the config was read"):
        compute_table(scenario, "channel")
    own_detector(tmp_path, "2.0")
    sys.modules["molrx.detectors.user_code"]._loaded.clear()  # as in a job's new process
    with pytest.raises(InputError, match="changed after the config was read"):
        construct(scenario.receivers[0], None)


def test_a_job_refuses_a_module_of_molrx_that_does_something_else():
    planned = snapshot()
    planned["limits"] = ["another text", planned["limits"][1]]
    with CodeGuard(planned):
        planned["stored"] = ["another text", syntax_digest("x = 1")]
        sys.modules.pop("molrx.stored", None)
        with pytest.raises(InputError, match=r"molrx\.stored changed"):
            import molrx.stored  # noqa: F401


def test_settings_on_the_command_line_stay_as_typed():
    def load(*assignments):
        scenarios = {"2024_05": LINK, "a": LINK, "b": LINK}
        return load_config(overrides={"scenarios": scenarios}, assignments=assignments)

    config = load("only=2024_05", "results_dir=2026_12_18", "caps={max_bits: 1e4}")
    assert (config.results_dir, config.scenarios["2024_05"].max_bits) == ("2026_12_18", 10_000)
    assert list(load("only=a,b").scenarios) == list(load("only=[a, b]").scenarios) == ["a", "b"]
    with pytest.raises(InputError, match=r"'caps=\{max_bits: 1e4\}'"):
        load("max_bits=1e4")


def test_options_read_yes_and_no_as_other_flags_do(tmp_path):
    (tmp_path / "link.yaml").write_bytes(
        "scenarios:\n a: {title: 分子, symbol_ratio: 1, memory: 2, molecules: 9, receivers: [\n"
        "  {detector: own, file: own.py, options: {flag: no, word: 'no'}}]}".encode("gbk")
    )
    own_detector(tmp_path)
    config = load_config(tmp_path / "link.yaml")
    assert config.scenarios["a"].receivers[0].options == {"flag": False, "word": "no"}
    assert "Windows-1252 was assumed" in config.warnings[0]
