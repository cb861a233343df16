"""A study folder with its own copy of the package, run by real Snakemake."""

import atexit
import collections
import compileall
import contextlib
import functools
import json
import re
import shutil
import tempfile
from pathlib import Path
from py_compile import PycInvalidationMode

from launcher import Process
from links import ROOT

from molrx import compute_table, load_config
from molrx.workflow.study import create_study

LINK = {
    "symbol_ratio": 0.5,
    "memory": 12,
    "log10_molecules": [5, 7],
    "max_bits": 3e4,
    "shard_bits": 1e4,
    "receivers": [{"detector": "fstd", "order": 1}, {"detector": "mlda", "order": 1}],
}
BARE = LINK | {"tables": "ber", "figure": False}


@functools.cache
def _package():
    """With bytecode that holds until a file's text changes, so that no run has to compile it."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    for part in ("src", "workflow"):
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1, invalidation_mode=PycInvalidationMode.CHECKED_HASH)
    return folder


class Study:
    def __init__(self, folder):
        self.folder = folder
        create_study(folder)
        shutil.copytree(_package(), folder / "package", copy_function=shutil.copyfile)

    def configure(self, encoding="utf-8", **scenarios):
        text = json.dumps({"scenarios": scenarios}, indent=1)
        (self.folder / "config/config.yaml").write_text(text, encoding)

    def start(self, *arguments, **options):
        code = "from snakemake.cli import main; main()"
        return Process(self.folder, code, ["snakemake", "--cores", "2", *arguments], **options)

    def run(self, *arguments, succeeds=True, **options):
        process = self.start(*arguments, **options)
        output = process.output()
        assert (process.returncode == 0) == succeeds, output
        return output

    def planned(self, *arguments):
        """The rules that a run would start, by scenario."""
        jobs = collections.defaultdict(set)
        pattern = r"rule (\w+):\n(?:    .*\n)*?    wildcards: .*?scenario=(\w+)"
        for rule, scenario in re.findall(pattern, self.run("--dry-run", *arguments)):
            jobs[scenario].add(rule)
        return dict(jobs)

    def append(self, name, text="# edited\n"):
        with (self.folder / name).open("a") as file:
            file.write(text)

    def replace(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def stamps(self):
        return {p: p.stat().st_mtime_ns for p in self.folder.glob("results/*/work/*/*.json")}

    def assert_tables_equal_one_process(self):
        with contextlib.chdir(self.folder):
            for name, scenario in load_config("config/config.yaml").scenarios.items():
                for table in scenario.tables:
                    stored = Path("results", name, f"{table}.csv").read_text()
                    assert stored == compute_table(scenario, table).to_csv()


QUICK = BARE | {"max_bits": 1e4, "log10_molecules": 5}
