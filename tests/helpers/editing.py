"""A study whose plan's jobs run in this process, with a record of the work that they do."""

import json
from pathlib import Path

from studies import BARE

from molrx import compute_table
from molrx.stages import calibration, requirement, theory
from molrx.stages import shards as simulate
from molrx.workflow.digests import snapshot
from molrx.workflow.execute import run_job
from molrx.workflow.folder import leftovers, set_aside
from molrx.workflow.plan import Plan

FTD, MLDA = {"detector": "ftd"}, {"detector": "mlda"}
LINK = {"symbol_ratio": 2, "memory": 4, "samples": 2, "molecules": [300, 2e4], "figure": False}
LINK |= {"max_bits": 9e4, "shard_bits": 6e4, "min_errors": 100, "receivers": [FTD, MLDA]}
LINK |= {"design_limit": False, "theory_arrivals": "gaussian"}


class Editor:
    """`run` returns the work that was done: bits simulated, or cells of a kind."""

    def __init__(self, monkeypatch):
        self.done, self.notes = {}, []
        real = simulate.Simulator.__call__

        def count(simulator, cells, segment):
            self.add("bits", (segment.stop - segment.start) * len(cells))
            return real(simulator, cells, segment)

        monkeypatch.setattr(simulate.Simulator, "__call__", count)
        for kind in (theory.TheoryCell, calibration.CalibrationCell, requirement.DesignCell):

            def compute(cell, real=kind.compute, name=kind.__module__):
                self.add(name.rpartition(".")[2], 1)
                return real(cell)

            monkeypatch.setattr(kind, "compute", compute)

    def add(self, kind, amount):
        self.done[kind] = self.done.get(kind, 0) + amount

    def plan(self, keys, **top):
        Path("config").mkdir(exist_ok=True)
        Path("config/config.yaml").write_text(json.dumps({"scenarios": {"a": keys}} | top))
        return Plan([], {})

    def run(self, keys, **top):
        plan, self.done = self.plan(keys, **top), {}
        Path(plan.results).mkdir(exist_ok=True)
        Path(plan.file).write_text(plan.to_json("run", snapshot()))
        self.notes, self.jobs = set_aside(plan), [job for job in plan.jobs if not job.key]
        for job in self.jobs + plan.stale:
            Path(job.outputs[0]).parent.mkdir(parents=True, exist_ok=True)
            run_job(plan.file, job.outputs[0])
        self.notes += leftovers(plan)
        done = dict(self.done)
        for name, scenario in plan.scenarios.items():
            for table in scenario.tables:
                fresh = compute_table(scenario, table)
                assert Path(plan.table(name, table)).read_text() == fresh.to_csv()
                said = [*plan.warnings(), *plan.receipts.read(name, table).warnings]
                assert set(fresh.warnings) <= set(said)
        assert not Plan([], {}).stale
        return done


OWN = "from helper import LEVEL\n\ndef own(samples, link, **options):\n"
OWN += "    return samples[:, 1] > LEVEL * link.mean_counts[1]\n"


def own_detector(folder, level="1.0"):
    (folder / "helper").mkdir(parents=True, exist_ok=True)
    (folder / "own.py").write_text(OWN)
    (folder / "helper/__init__.py").write_text("from .deep import LEVEL\n")
    (folder / "helper/deep.py").write_text(f"LEVEL = {level}\n")
    return {"detector": "own", "file": str(folder / "own.py")}


OWN_KEYS = BARE | {"max_bits": 1e4, "log10_molecules": 5, "warn_tail": False}
OWN_KEYS |= {"receivers": [{"detector": "fstd", "order": 1}]}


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
    return editor.run(keys)["calibration"] == 2 and Path("results/a/ber.csv").read_text() != before
