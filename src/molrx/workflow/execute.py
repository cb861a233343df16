"""Running one job of a plan. Each rule imports only what it needs."""

import functools
import hashlib
import json
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from molrx.errors import InputError
from molrx.files.output import Row, csv_pieces, write_atomic
from molrx.scenario import Scenario
from molrx.stages.registry import EVERY_TABLE, WORK
from molrx.workflow.fingerprint import CodeGuard
from molrx.workflow.job import Job, share
from molrx.workflow.receipts import Receipts
from molrx.workflow.runtime import provenance
from molrx.workflow.settings import Settings, watched
from molrx.workflow.store import pack_text, read_pack

Content = str | bytes | Iterable[str]


def run_job(plan_file: str, output: str) -> None:
    """Do the job that writes `output`, and publish it if nothing that it rests on has changed."""
    plan = json.loads(Path(plan_file).read_bytes())
    jobs = [Job(**each) for each in plan.pop("jobs") if Path(each["outputs"][0]) == Path(output)]
    if not jobs:
        raise InputError(f"a newer run no longer needs {output}.")
    task = _Task(jobs[0], plan)
    with CodeGuard(plan["code"]):
        task.check_files()
        contents: list[Content] = task.run()
        task.check_files()
    with Path(plan_file).open("rb") as file:
        if plan["run"].encode() not in file.read(100):
            raise InputError(f"a newer run has begun, so {output} is left to it.")
    hashes = {
        path: _publish(path, each) for path, each in zip(task.job.outputs, contents, strict=True)
    }
    if task.job.key:
        reads = {name: sorted(read) for name, read in task.reads.items()}
        task.receipts.write(task.job, hashes, reads, task.warnings)


def _publish(path: str, content: Content) -> str:
    """The hash is of what was written here, whoever may write the file next."""
    total = hashlib.sha256()

    def pieces() -> Iterator[bytes]:
        for piece in [content] if isinstance(content, str | bytes) else content:
            data = piece.encode() if isinstance(piece, str) else piece
            total.update(data)
            yield data

    write_atomic(path, pieces())
    return total.hexdigest()


class _Task:
    """A method for each rule, which returns the content of each output."""

    def __init__(self, job: Job, plan: dict[str, Any]) -> None:
        self.job, self.plan, self.warnings = job, plan, list[str]()
        names = job.scenarios or [job.owner]
        whole = {name: Scenario.from_json(plan["scenarios"][name]) for name in names}
        settings = Settings(whole, plan["codes"].__getitem__)
        self.receipts = Receipts(plan["results"], plan["figures"], settings)
        self._unwatched = whole[names[0]]
        self.reads = {name: set[str]() for name in names}
        self.scenarios = {name: watched(whole[name], self.reads[name]) for name in names}
        self.scenario = self.scenarios[names[0]]

    def run(self) -> list[Content]:
        rule = self.job.rule
        return getattr(self, rule, self.cells if rule in WORK else self.merge)()

    def check_files(self) -> None:
        if self.job.rule in WORK:
            from molrx.detectors.user_code import check_files
            from molrx.stages.channel import taps_file_of

            check_files(self._unwatched.receivers)
            if file := taps_file_of(self._unwatched):
                file.read()

    def _kept(self) -> Any:
        from molrx.workflow.kept import Kept

        return Kept(self.scenario, self.plan["codes"][self.job.owner], self.job.inputs)

    def channel(self) -> list[Content]:
        from molrx.stages.channel import channel_rows

        return [csv_pieces(*channel_rows(self.scenario))]

    def cells(self) -> list[Content]:
        kept, stage = self._kept(), self.job.rule
        cells = {kept.key(stage, cell): cell for cell in kept.missing(stage)}
        own = share(list(cells), *self.job.part)
        return [pack_text({key: cells[key].compute() for key in own})]

    def simulate(self) -> list[Content]:
        from molrx.simulation.counts import Counts
        from molrx.stages.simulate import Simulator, count_shard
        from molrx.stages.stopping import Stopping

        scenario, kept, earlier = self.scenario, self._kept(), None
        for path in self.job.inputs:
            if Path(path).parent.name == "tally":
                totals = read_pack(path)
                earlier = [[Counts(*totals[kept.count_keys[r]]) for r in row] for row in kept.runs]
        index, new = int(self.job.name.partition("-")[0]), dict[str, Any]()
        count, bits = kept.counter(Simulator(), new), scenario.bits_of_shard(index)
        count_shard(kept.runs, Stopping.of(scenario), index, bits, earlier, count)
        return [pack_text(new)]

    def _totals(self, kept: Any, shards: int) -> Any:
        from molrx.stages.simulate import count_shards

        totals = count_shards(self.scenario, kept.runs, kept.counter(), shards)
        return _whole(totals if all(map(all, totals)) else None)

    def tally(self) -> list[Content]:
        kept = self._kept()
        totals = self._totals(kept, int(self.job.name.partition("-")[0]))
        pairs = (
            pair for rows in zip(kept.runs, totals, strict=True) for pair in zip(*rows, strict=True)
        )
        return [pack_text({kept.count_keys[run]: counts for run, counts in pairs})]

    def merge(self) -> list[Content]:
        scenario, stage = self.scenario, EVERY_TABLE[self.job.name]
        if self.job.name == "ber":
            from molrx.stages.merge import ber_table

            kept = self._kept()
            table = ber_table(scenario, kept.runs, self._totals(kept, scenario.shards))
        else:
            finders = [functools.partial(_found, self._kept(), kind) for kind, _ in stage.kept]
            table = stage.make(scenario, *finders)
        self.warnings = table.warnings
        return [table.to_csv()]

    def provenance(self) -> list[Content]:
        return [provenance(self.scenario.to_json())]

    def claims(self) -> list[Content]:
        from molrx.paper.claims import claims_table
        from molrx.results import Results

        return [claims_table(Results(self.scenarios, self.job.inputs)).to_csv()]

    def paper_figure(self) -> list[Content]:
        from molrx.paper.catalogue import FIGURES
        from molrx.plots.style import render, styled
        from molrx.results import Results

        draw = getattr(import_module(f"molrx.plots.{FIGURES[self.job.name].module}"), self.job.name)
        with styled():
            return [*render(draw(Results(self.scenarios, self.job.inputs)), self.job.outputs)]

    def scenario_figure(self) -> list[Content]:
        from molrx.plots.scenario import drawn_tables, scenario_figure
        from molrx.plots.style import render, styled

        with styled():
            figure = scenario_figure(self.scenario, drawn_tables(self.job.inputs))
            return [*render(figure, self.job.outputs)]


def _found(kept: Any, kind: str, cell: Any) -> Row:
    return _whole(kept.find(kind, cell))


def _whole(value: Any) -> Any:
    if value is None:
        raise InputError("some of the work that this run planned with is gone. Run again.")
    return value
