"""A study folder with its own copy of the package, run by real Snakemake."""

import collections
import contextlib
import json
import os
import re
import shutil
from pathlib import Path

from launcher import Snakemake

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
        self.environment = os.environ | {"PYTHONPATH": str(folder / "package/src")}

    def configure(self, encoding="utf-8", **scenarios):
        text = json.dumps({"scenarios": scenarios}, indent=1)
        (self.folder / "config/config.yaml").write_text(text, encoding)

    def start(self, *arguments, **options):
        return Snakemake(self.folder, ["--cores", "2", *arguments], **options)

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
