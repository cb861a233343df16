"""A study with the user's own rules, packages and detectors."""

import json
import logging
import os
import py_compile
import subprocess
import sys
from importlib.util import spec_from_file_location
from pathlib import Path
from types import SimpleNamespace

import pytest
from editing import FTD, LINK
from links import configured
from studies import BARE, Study

from molrx import InputError, read_results
from molrx.detectors import user_code
from molrx.workflow.console import Console
from molrx.workflow.host import Host

QUICK = BARE | {"max_bits": 1e4, "log10_molecules": 5, "warn_tail": False}
QUICK |= {"receivers": [{"detector": "fstd", "order": 1}]}

RULES = """
rule by_script:
    input: "results/a/ber.csv"
    output: "script.txt"
    script: "own_script.py"

rule by_run:
    output: "run.txt"
    run:
        Path(output[0]).write_text(" ".join(PLAN.scenarios))

rule by_shell:
    input: "results/b/ber.csv"
    output: "shell.txt"
    shell: "cp {input} {output}"
"""


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "study")


def test_users_rules_run_beside_ours_and_never_read_an_outdated_table_unwarned(study):
    study.append("Snakefile", RULES)
    script = "import shutil; shutil.copy(snakemake.input[0], snakemake.output[0])"
    (study.folder / "own_script.py").write_text(script)
    study.configure(a=QUICK, b=QUICK)
    study.run("run.txt")  # before there is any plan
    assert (study.folder / "run.txt").read_text() == "a b"
    assert "warning" not in study.run("script.txt", "shell.txt")
    for copy, name in (("script.txt", "a"), ("shell.txt", "b")):
        assert (study.folder / copy).read_text() == (
            study.folder / f"results/{name}/ber.csv"
        ).read_text()

    study.configure(a=QUICK, b=QUICK | {"snr_db": 0})
    for flags in (["--force"], ["--dry-run"], ["--quiet", "all"]):
        output = study.run("shell.txt", *flags, "--config", "only=a")
        assert "out of date, and not rebuilt by this run: results/b/ber.csv" in output
    study.configure(a=QUICK)
    assert "from another config" in study.run("shell.txt", "--force")


NODE = """
import os, sys
from types import SimpleNamespace as Bare
from molrx.workflow.session import Session
if sys.argv[1] == "forgotten":
    del os.environ["MOLRX_PLAN"]
plan = Session(Bare(is_main_process=False), {})
print(sorted(plan.scenarios), plan.inputs("merge", str)({"scenario": "a", "table": "ber"})[0][:26])
"""


def test_a_job_on_a_node_keeps_its_plan_when_its_scenario_is_renamed(study):
    study.configure(a=QUICK)
    study.run()
    study.configure(renamed=QUICK)
    environment = os.environ | {"MOLRX_PLAN": str(study.folder / "results/.plan.json")}
    for case, names in (("kept", ["a"]), ("forgotten", ["a", "renamed"])):
        command = [sys.executable, "-c", NODE, case]
        found = subprocess.run(command, cwd=study.folder, env=environment, capture_output=True)
        assert found.stdout.decode() == f"{names} results/a/work/thresholds/\n", found.stderr


BARE_HOST = """
import sys
from molrx.workflow.session import Session
plan = Session(object(), {"defaults": {"snr_db": 3}})
inputs = plan.inputs("merge", str)({"scenario": "a", "table": "ber"})
print(plan.scenarios["a"].snr_db, len(inputs), len(plan.targets()))
"""


def test_a_snakemake_without_its_private_attributes_gets_a_plain_run(study):
    study.configure(a=QUICK)
    found = subprocess.run([sys.executable, "-c", BARE_HOST], cwd=study.folder, capture_output=True)
    assert found.stdout == b"[3.0] 3 3\n" and b"Traceback" not in found.stderr, found.stderr
    assert json.loads((study.folder / "results/.plan.json").read_text())["jobs"]


@pytest.mark.parametrize("fields", [{}, {"event": "renamed"}, {"event": "run_info"}])
def test_log_records_of_another_form_are_all_shown(fields):
    console = Console(Host(object()), [])
    console.running = True
    for _ in range(2):
        assert console.filter(logging.makeLogRecord({"msg": "1 of 3 done", "levelno": 20} | fields))


FRESH = """
import os, pathlib
from concurrent.futures import ProcessPoolExecutor
import numba, numpy as np
from helper import LEVEL

POOL = ProcessPoolExecutor(1)

@numba.njit(cache=True)
def above(values, mean):
    return values > LEVEL * mean

def own(samples, link):
    if pathlib.Path("crash").exists():
        os.write(2, b"native code gave up\\n")
        os._exit(3)
    if not hasattr(own, "drawn"):
        own.drawn = pathlib.Path(f"drawn-{np.random.rand()}").touch()
    return above(samples[:, 4].copy(), POOL.submit(float, link.mean_counts[4]).result())
"""


def test_a_job_with_a_users_code_behaves_as_a_fresh_process(study):
    (study.folder / "own.py").write_text(FRESH)
    (study.folder / "helper.py").write_text("LEVEL = 1.0\n")
    keys = QUICK | {"receivers": [{"detector": "own", "file": "own.py"}], "symbol_ratio": 4}
    study.configure(a=keys | {"shard_bits": 5000}, b=QUICK)
    study.run()
    assert len(list(study.folder.glob("drawn-*"))) == 3  # the thresholds and two shards
    assert read_results(study.folder / "results")["a/ber"]["ber"][0] < 0.3
    (study.folder / "helper.py").write_text("LEVEL = 9.0\n")
    study.run()
    assert read_results(study.folder / "results")["a/ber"]["ber"][0] > 0.45
    (study.folder / "helper.py").write_text("LEVEL = 2.0\n")
    (study.folder / "crash").touch()
    output = study.run(succeeds=False)
    assert "native code gave up" in output and "want of memory" not in output


def test_an_annotated_numbered_figure_is_copied_before_it_is_redrawn(editor):
    scenarios = {"long_sr05": LINK | {"tables": "channel", "symbol_ratio": 0.5}}
    Path("figures").mkdir()
    Path("figures/fig3_system.png").write_text("as a checkout has it")
    editor.run(None, scenarios=scenarios, formats="svg")
    assert not editor.notes
    Path("figures/fig3_system.svg").write_text("annotated")
    editor.run(None, scenarios=scenarios, formats="svg")
    assert "figures/fig3_system.svg" in editor.notes[0]
    kept = sorted(Path("results/_superseded").rglob("*.*"))
    assert [path.read_text() for path in kept] == ["as a checkout has it", "annotated"]


def own_receiver(source, **options):
    code = f"{source}\ndef own(samples, link, **options):\n"
    Path("own.py").write_text(
        code + "    return samples[:, 1] > level(**options) * link.mean_counts[1]\n"
    )
    listed = {"detector": "own", "file": "own.py"} | ({"options": options} if options else {})
    return LINK | {"receivers": [FTD, listed], "tables": "ber", "max_bits": 1e4}


def reruns_alone(editor, keys, edit):
    editor.run(keys)
    before = Path("results/a/ber.csv").read_text()
    edit()
    return editor.run(keys)["thresholds"] == 2 and Path("results/a/ber.csv").read_text() != before


def test_an_edit_of_a_package_installed_as_editable_reruns_its_detector(editor, monkeypatch):
    def find_spec(name, path=None, target=None):
        """As the finder that setuptools installs does."""
        return spec_from_file_location(name, package / "__init__.py") if name == "lab" else None

    package = Path("elsewhere/code").resolve()
    package.mkdir(parents=True)
    Path("lab").mkdir()  # the project's own folder often has the package's name
    (package / "__init__.py").write_text("from .deep import level\n")
    (package / "deep.py").write_text("def level(): return 1.0\n")
    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, SimpleNamespace(find_spec=find_spec)])
    keys = own_receiver("from lab import level")
    assert reruns_alone(
        editor, keys, lambda: (package / "deep.py").write_text("level = lambda: 1.2")
    )


def test_an_edit_of_a_compiled_module_reruns_its_detector_or_asks_for_a_new_process(editor):
    def build(level):
        Path("source.txt").write_text(f"def level(): return {level}\n")
        py_compile.compile("source.txt", "built.pyc")

    def rebuild():
        build(1.2)
        with pytest.raises(InputError, match=r"built\.pyc changed after it was loaded"):
            configured(**keys)
        user_code._loaded.clear()  # as in a new process
        del sys.modules["built"]

    build(1.0)
    keys = own_receiver("from built import level")
    assert reruns_alone(editor, keys, rebuild)


def test_a_shared_library_that_the_code_names_is_part_of_its_digest(tmp_path):
    (tmp_path / "own.py").write_text("LIBRARY = 'libfast.so'")
    digests = set()
    for content in ("one", "two"):
        (tmp_path / "libfast.so").write_text(content)
        digests.add(user_code.UserCode(tmp_path / "own.py").digest)
    assert len(digests) == 2


def test_an_edit_in_a_folder_that_an_option_names_reruns_its_detector(editor):
    file = Path("weights/deep/level.txt")
    file.parent.mkdir(parents=True)
    file.write_text("1.0")
    source = "def level(folder): return float(open(folder + '/deep/level.txt').read())"
    keys = own_receiver(source, folder="weights")
    assert reruns_alone(editor, keys, lambda: file.write_text("1.2"))
    Path("weights/.DS_Store").write_text("a file manager's")
    assert editor.run(keys) == {}


def test_a_detector_may_write_into_a_folder_that_an_option_names(editor):
    Path("logs").mkdir()
    keys = own_receiver("def level(logs): return open(logs + '/a', 'a').write('x')", logs="logs")
    receivers = configured(**keys).receivers
    assert not user_code.changed_folders(receivers)
    Path("logs/a").write_text("x")
    assert user_code.check_files(receivers) is None
    assert user_code.changed_folders(receivers)[0] == "logs"
