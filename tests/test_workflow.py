"""The workflow under real Snakemake, in a study folder with its own copy of the package."""

import collections
import fcntl
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

from molrx import compute_table, load_config
from molrx.study import create_study

ROOT = Path(__file__).parents[1]

LINK = {
    "symbol_ratio": 0.5,
    "memory": 12,
    "log10_molecules": [5, 7],
    "max_bits": 3e4,
    "shard_bits": 1e4,
    "receivers": [{"detector": "fstd", "order": 1}, {"detector": "mlda", "order": 1}],
}
BARE = LINK | {"tables": "ber", "figure": False}


class Study:
    def __init__(self, folder):
        self.folder = folder
        create_study(folder)
        for part in ("src", "workflow"):
            shutil.copytree(ROOT / part, folder / "package" / part)
        shutil.copy(ROOT / "environment.yml", folder / "package")
        self.environment = os.environ | {"PYTHONPATH": str(folder / "package/src")}

    def configure(self, encoding="utf-8", **scenarios):
        text = json.dumps({"scenarios": scenarios}, indent=1)
        (self.folder / "config/config.yaml").write_text(text, encoding)

    def start(self, *arguments, **options):
        return subprocess.Popen(
            [sys.executable, "-m", "snakemake", "--cores", "2", *arguments],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *arguments, succeeds=True, **options):
        process = self.start(*arguments, **options)
        output = process.communicate()[0]
        assert (process.returncode == 0) == succeeds, output
        return output

    def planned(self):
        """The rules that a run would start, by scenario."""
        jobs = collections.defaultdict(set)
        pattern = r"rule (\w+):\n(?:    .*\n)*?    wildcards: scenario=(\w+)"
        for rule, scenario in re.findall(pattern, self.run("--dry-run")):
            jobs[scenario].add(rule)
        return dict(jobs)

    def append(self, name, text="# edited\n"):
        with (self.folder / name).open("a") as file:
            file.write(text)

    def stamps(self):
        return {p: p.stat().st_mtime_ns for p in self.folder.glob("results/*/shards/*.json")}

    def assert_tables_equal_one_process(self):
        for name, scenario in load_config(self.folder / "config/config.yaml").scenarios.items():
            for table in scenario.tables:
                stored = (self.folder / "results" / name / f"{table}.csv").read_text()
                assert stored == compute_table(scenario, table).to_csv()


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "my study")


SIMULATED = {"thresholds", "simulate", "tally", "merge", "provenance"}


def test_caching_is_exact(study):
    study.configure("utf-16", a=LINK)
    study.run()
    study.assert_tables_equal_one_process()
    assert (study.folder / "figures/a.png").stat().st_size > 10_000
    record = json.loads((study.folder / "results/a/run.json").read_text())
    assert record["scenario"]["min_errors"] == 500 and record["versions"]["numba"]
    assert "Nothing to be done" in study.run()

    study.configure(b=BARE, a=dict(reversed(LINK.items())))
    assert study.planned() == {"b": SIMULATED | {"channel"}}
    study.run("--cores", "1")
    first, second = ((study.folder / f"results/{name}/ber.csv").read_text() for name in "ab")
    assert first.replace("\na,", "\nb,") == second

    study.configure(a=LINK, b=BARE | {"snr_db": 5})
    assert study.planned() == {"b": SIMULATED}
    study.configure(a=LINK | {"sinr_window": 3}, b=BARE)
    assert study.planned() == {"a": {"sinr", "scenario_figure", "provenance"}}

    study.configure(a=LINK, b=BARE)
    study.append("package/src/molrx/plots/style.py")
    assert study.planned() == {"a": {"scenario_figure"}}
    shutil.rmtree(study.folder / ".snakemake")  # a change must show without Snakemake's records
    study.append("package/src/molrx/detectors/mlda.py")
    planned = study.planned()
    assert planned["b"] == SIMULATED and not planned["a"] & {"channel", "sinr"}


def test_a_users_detector_and_taps_rerun_when_edited(study):
    (study.folder / "config/taps.csv").write_text("h\n" + "0.01\n0.03\n0.05\n0.02\n0.01\n" * 2)
    own = {"detector": "slope", "file": "examples/my_detector.py"}
    measured = {k: v for k, v in BARE.items() if k not in ("symbol_ratio", "memory")}
    study.configure(
        own=BARE | {"receivers": [own], "figure": True, "max_bits": 1e4},
        measured=measured | {"taps_file": "taps.csv", "max_bits": 1e4},
    )
    study.run()
    assert "own,slope," in (study.folder / "results/own/ber.csv").read_text()
    study.append("examples/my_detector.py")
    assert study.planned() == {"own": SIMULATED - {"tally"} | {"scenario_figure"}}
    study.append("config/taps.csv", "0.001\n")
    assert study.planned()["measured"] == SIMULATED - {"tally"} | {"channel"}


def test_more_bits_keep_the_shards_and_a_bad_shard_is_rebuilt_alone(study):
    study.configure(a=BARE)
    study.run()
    before = study.stamps()
    study.configure(a=BARE | {"max_bits": 5e4})
    study.run()
    assert before.items() < study.stamps().items()
    study.assert_tables_equal_one_process()

    shard = study.folder / "results/a/shards/3.json"
    shard.write_text(shard.read_text()[:100])
    assert "rm results/a/shards/3.json" in study.run(succeeds=False)
    shard.unlink()
    kept = study.stamps()
    study.run()
    assert kept.items() < study.stamps().items()
    study.assert_tables_equal_one_process()


def test_a_killed_run_resumes_with_the_same_tables(study):
    study.configure(a=BARE | {"max_bits": 8e4})
    kept = {}
    for moment in ("channel.csv", "shards/0.json", "tallies/2.json", "shards/[3-7].json"):
        with study.start(start_new_session=True) as process:
            while not any(study.folder.glob(f"results/a/{moment}")):
                assert process.poll() is None, process.stdout.read()
                time.sleep(0.01)
            os.killpg(process.pid, signal.SIGKILL)
        if moment.startswith("tallies"):
            kept = study.stamps()
    study.run()
    assert len(kept) >= 2 and kept.items() < study.stamps().items()
    study.assert_tables_equal_one_process()


def test_a_failed_write_leaves_nothing_finished(study):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    study.configure(a=LINK | {"memory": 3000, "tables": "channel", "figure": False})
    assert "channel.csv: File too large" in study.run(succeeds=False, preexec_fn=small_files)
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
    wanted = project["dependencies"] + extras["dev"] + extras["slurm"]
    pinned = set(re.findall(r"^([\w-]+)==", (ROOT / "requirements.txt").read_text(), re.M))
    assert {re.match(r"[\w-]+", name)[0].lower() for name in wanted} <= pinned
    assert "- -r requirements.txt" in (ROOT / "environment.yml").read_text()


def test_a_label_stays_text_in_the_report(study):
    label = "</script><b id=injected>"
    receivers = [{"detector": "atd", "label": label}]
    study.configure(a=BARE | {"max_bits": 1e4, "receivers": receivers})
    study.run()
    study.run("--report", "report.html")
    assert label in (study.folder / "results/a/ber.csv").read_text()
    assert "<b id=injected" not in (study.folder / "report.html").read_text()
