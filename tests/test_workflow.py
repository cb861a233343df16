"""The workflow under real Snakemake."""

import fcntl
import json
import os
import re
import shutil
import signal
import time
import tomllib

import pandas as pd
import pytest
import yaml
from studies import BARE, LINK, ROOT, Study

from molrx import read_results

RELEASED = ROOT / "tests/released"
TEXT = {"merge", "provenance"}
SIMULATED = TEXT | {"thresholds", "simulate", "tally"}
QUICK = BARE | {"max_bits": 1e4, "log10_molecules": 5}

# While the file `hold` exists, a job that has loaded this detector says so and waits.
WAITING = """
import pathlib, time
from helper import LEVEL

def waiting(samples, link):
    if pathlib.Path("hold").exists():
        pathlib.Path("held").touch()
        for _ in range(1200):
            time.sleep(0.05 * pathlib.Path("hold").exists() * (link.noise > 900))
    return samples[:, 4] - samples[:, 3] > LEVEL * link.molecules
"""


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "my stüdy")


@pytest.fixture
def held(study):
    """A run whose first job with the detector is waiting."""
    (study.folder / "examples/waiting.py").write_text(WAITING)
    (study.folder / "examples/helper.py").write_text("LEVEL = 3e-4\n")
    study.keys = QUICK | {"receivers": [{"detector": "waiting", "file": "examples/waiting.py"}]}
    study.configure(a=study.keys)
    (study.folder / "hold").touch()
    with study.start() as process:
        wait_for(study, "held", process)
        yield process
        (study.folder / "hold").unlink(missing_ok=True)


def wait_for(study, pattern, process):
    while not any(study.folder.glob(pattern)):
        assert process.returncode is None, process.output()
        time.sleep(0.01)


def test_caching_is_exact(study):
    study.configure("utf-16", a=LINK)
    output = study.run(plain_server=True)
    study.assert_tables_equal_one_process()
    assert len(output.splitlines()) < 25 and "figures/a.png" in output and "(finished)" in output
    assert "memory 12 cuts off" in output.splitlines()[-1]
    [log] = study.folder.glob(".snakemake/log/*")
    assert "rule simulate:" in log.read_text()
    assert (study.folder / "figures/a.png").stat().st_size > 10_000
    record = json.loads((study.folder / "results/a/run.json").read_text())
    assert record["scenario"]["min_errors"] == 500 and record["versions"]["numba"]

    for path in (study.folder / "package").rglob("*.*"):
        path.touch()
    study.append("package/src/molrx/limits.py")
    study.replace("package/src/molrx/detectors/mlda.py", "The memory limited", "A")
    assert "Nothing to be done" in study.run()

    study.configure(b=BARE, a=dict(reversed(LINK.items())))
    assert study.planned() == {"b": SIMULATED | {"channel"}}
    study.run("--cores", "1")
    first, second = ((study.folder / f"results/{name}/ber.csv").read_text() for name in "ab")
    assert first.replace("\na,", "\nb,") == second

    relabelled = [each | {"label": "new"} for each in reversed(LINK["receivers"])]
    study.configure(a=LINK | {"sinr_window": 3}, b=BARE | {"receivers": relabelled})
    assert study.planned() == {"a": {"sinr", "scenario_figure", "provenance"}, "b": TEXT}

    study.configure(a=LINK, b=BARE)
    study.append("package/src/molrx/plots/style.py", "EDITED = 1\n")
    assert study.planned() == {"a": {"scenario_figure"}}

    shutil.rmtree(study.folder / ".snakemake")  # a change must show without Snakemake's records
    study.append("package/src/molrx/detectors/mlda.py", "EDITED = 1\n")
    planned, before = study.planned(), study.stamps()
    assert planned["b"] == SIMULATED and not planned["a"] & {"channel", "sinr", "theory"}
    study.run("results/b/ber.csv")
    [pack] = (p for p in study.stamps().keys() - before.keys() if p.parent.name == "thresholds")
    assert len(json.loads(pack.read_text())["cells"]) == 2  # MLDA at both points, and not FSTD

    source = study.folder / "package/src/molrx"
    (source / "channel").mkdir()
    (source / "channel.py").rename(source / "channel/__init__.py")
    assert "b" not in study.planned("results/b/ber.csv", "results/b/channel.csv")
    study.append("package/src/molrx/channel/__init__.py", "EDITED = 1\n")
    assert study.planned()["b"] == SIMULATED | {"channel"}


def test_a_users_detector_and_taps_rerun_when_edited(study):
    (study.folder / "config/taps.csv").write_text("h\n" + "0.01\n0.03\n0.05\n0.02\n0.01\n" * 2)
    own = {"detector": "slope", "file": "examples/my_detector.py"}
    measured = {k: v for k, v in QUICK.items() if k not in ("symbol_ratio", "memory")}
    study.configure(
        own=QUICK | {"receivers": [own], "figure": True},
        measured=measured | {"taps_file": "taps.csv"},
    )
    study.run()
    assert "own,slope," in (study.folder / "results/own/ber.csv").read_text()
    study.replace("examples/my_detector.py", "> threshold", ">= threshold")
    assert study.planned() == {"own": SIMULATED - {"tally"} | {"scenario_figure"}}
    study.append("config/taps.csv", "0.001\n")
    assert study.planned()["measured"] == SIMULATED - {"tally"} | {"channel"}


def test_edits_add_only_new_work_and_set_old_outputs_aside(study):
    first = QUICK | {"tables": ["theory", "ber"], "figure": True}
    study.configure(a=first)
    study.run("--config", "formats=pdf")
    before = study.stamps()
    listed = [{"detector": "atd"}, *LINK["receivers"]]
    study.configure(a=QUICK | {"log10_molecules": [6, 5], "receivers": listed})
    assert "no longer asks for" in study.run()
    study.assert_tables_equal_one_process()
    [aside] = study.folder.glob("results/_superseded/*")
    assert {path.name for path in aside.rglob("*.*")} == {"theory.csv", "a.png", "a.pdf"}
    new = [json.loads(path.read_text())["cells"] for path in study.stamps().keys() - before.keys()]
    assert list(map(len, new)) == [4, 4]  # of six thresholds and six counts
    study.configure(a=first)
    assert study.planned() == {"a": TEXT | {"scenario_figure"}}


def test_more_bits_keep_the_shards_and_a_bad_shard_is_rebuilt_alone(study):
    study.configure(a=BARE)
    study.run()
    before = study.stamps()
    study.configure(a=BARE | {"max_bits": 4e4})
    [shard] = study.folder.glob("results/a/work/simulate/1-*.json")
    shard.write_text(shard.read_text()[:100])
    assert f"rm results/a/work/simulate/{shard.name}" in study.run(succeeds=False)
    shard.unlink()
    del before[shard]
    study.run()
    assert before.items() < study.stamps().items()
    study.assert_tables_equal_one_process()


def test_a_killed_run_resumes_with_the_same_tables(study):
    study.configure(a=BARE | {"max_bits": 5e4})
    kept = {}
    for moment in ("channel.csv", "work/simulate/0-*", "work/tally/2-*", "work/simulate/[34]-*"):
        with study.start() as process:
            wait_for(study, f"results/a/{moment}", process)
            os.killpg(process.pid, signal.SIGKILL)
        if "tally" in moment:
            kept = study.stamps()
    study.run()
    assert len(kept) >= 3 and kept.items() < study.stamps().items()
    study.assert_tables_equal_one_process()


def test_a_job_that_outlives_its_run_publishes_nothing(study, held):
    os.kill(held.pid, signal.SIGKILL)
    study.configure(a=study.keys | {"snr_db": 20})
    study.run()
    before = study.stamps()
    (study.folder / "hold").unlink()
    held.output()  # until the orphan ends
    logs = [path.read_text() for path in study.folder.glob("results/a/logs/thresholds-*")]
    assert "a newer run has begun" in "".join(logs) and study.stamps() == before
    study.assert_tables_equal_one_process()


def test_a_job_refuses_a_file_that_was_edited_while_it_ran(study, held):
    study.replace("examples/helper.py", "3e-4", "9e-1")
    (study.folder / "hold").unlink()
    output = held.output()
    assert held.returncode and output.count("changed after the config was read") == 1
    assert "Traceback" not in output and not study.stamps()
    study.replace("examples/helper.py", "9e-1", "3e-4")
    study.run()
    study.assert_tables_equal_one_process()


def test_a_released_study_runs_and_loses_nothing(study):
    shutil.copytree(RELEASED / "results", study.folder / "results")
    shutil.copy(RELEASED / "Snakefile", study.folder)
    shutil.copy(RELEASED / "config.yaml", study.folder / "config")
    stored = read_results(RELEASED / "results")
    assert len(stored) == 6 and stored["link/ber"]["label"][0] == "=first"
    summed = stored["link/shards"].groupby(["snr_db", "log10_molecules", "detector"])["errors"]
    assert summed.sum().tolist() == stored["link/ber"]["errors"].tolist()

    assert study.run().count("counts are not reused") == 1
    [aside] = study.folder.glob("results/_superseded/*")
    for path in (RELEASED / "results").glob("link/**/*.*"):
        assert (aside / path.relative_to(RELEASED / "results")).read_bytes() == path.read_bytes()
    fresh = read_results(study.folder / "results")
    for name in ("link/channel", "link/sinr", "link/theory"):
        pd.testing.assert_frame_equal(fresh[name][stored[name].columns], stored[name], rtol=1e-6)
    assert "not reused" not in study.run()


def test_it_runs_as_a_module_with_its_own_config_and_in_another_directory(study):
    study.configure(local=QUICK | {"tables": "channel"})
    own = {"results_dir": "inner", "scenarios": {"given": QUICK}}
    (study.folder / "outer.smk").write_text(
        f"config.update({own!r})\n"
        "module rx:\n    snakefile: 'Snakefile'\n    config: config\n"
        "use rule * from rx as rx_*\n"
        "assert config['results_dir'] == 'inner'\n"
    )
    study.run("--snakefile", "outer.smk")
    assert (study.folder / "inner/given/ber.csv").exists()
    assert not (study.folder / "results").exists()
    study.run("--directory", "else where", "--config", "results_dir=2026_12_18")
    assert (study.folder / "else where/2026_12_18/local/channel.csv").exists()


def test_the_report_opens_on_the_results_of_the_run_and_leaves_out_the_rest(study):
    study.configure(a=QUICK | {"figure": True, "title": "My <link> 分子"}, b=QUICK)
    assert "no results for this config" in study.run("--report", "r.html", succeeds=False)
    study.run("--config", "only=a", "--report", "after.html", "--report-after-run")
    assert "leaves out what is missing or out of date in b" in study.run("--report", "r.html")
    for name in ("after.html", "r.html"):
        front = re.search(r"var workflow_desc = (.*)", (study.folder / name).read_text())[1]
        assert "data:image/png" in front and "My &lt;link&gt;" in front


def test_a_disk_that_is_full_from_the_start_gives_one_message(study):
    study.configure(a=LINK)
    output = study.run(succeeds=False, largest_file=20_000)
    assert output.count("Free some space") == 1 and len(output.splitlines()) < 4


def test_a_failed_write_leaves_nothing_finished(study):
    study.configure(a=LINK | {"memory": 3000, "tables": "channel", "figure": False})
    assert "channel.csv: File too large" in study.run(succeeds=False, largest_file=200_000)
    assert not list(study.folder.glob("results/a/*channel.csv*"))
    study.run()
    study.assert_tables_equal_one_process()


def test_a_second_run_on_the_same_results_is_refused(study):
    study.configure(a=BARE)
    (study.folder / "results").mkdir()
    with (study.folder / "results/.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another run is writing" in study.run(succeeds=False)


def test_a_bad_config_stops_before_any_job_with_no_traceback(study):
    study.configure(a=LINK)
    (study.folder / "more.yaml").write_text("seed: 1\nseed: 2\n")
    output = study.run("--configfile", "more.yaml", succeeds=False)
    assert "more.yaml, line 2: duplicate key 'seed'" in output
    assert "Traceback" not in output and not (study.folder / "results").exists()


def test_one_list_of_dependencies_serves_run_and_conda():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["dev"] + extras["slurm"] + extras["learning"]
    pinned = set(re.findall(r"^([\w-]+)==", (ROOT / "requirements.txt").read_text(), re.M))
    assert {re.match(r"[\w-]+", name)[0].lower() for name in wanted} <= pinned
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert conda["dependencies"][-1] == {"pip": ["-r requirements.txt", "-e ."]}

    # The rules' environment stands alone, with all that a job imports, at the same versions.
    alone = yaml.safe_load((ROOT / "workflow/envs/molrx.yaml").read_text())["dependencies"][-1][
        "pip"
    ]
    lines = re.findall(r"^\S+", (ROOT / "requirements.txt").read_text(), re.M)
    needed = {re.match(r"[\w-]+", name)[0] for name in project["dependencies"]}
    assert set(alone) <= set(lines)
    assert {pin.partition("==")[0] for pin in alone} == needed - {"snakemake", "pygments"}


def test_a_label_stays_text_in_the_report(study):
    label = "</script><b id=injected>"
    receivers = [{"detector": "atd", "label": label}]
    study.configure(a=BARE | {"max_bits": 1e4, "receivers": receivers})
    study.run()
    study.run("--report", "report.html")
    assert label in (study.folder / "results/a/ber.csv").read_text()
    assert "<b id=injected" not in (study.folder / "report.html").read_text()
