"""Running one job of a plan. Each rule imports only what it needs."""

import functools
import hashlib
import json
from collections.abc import Iterable, Iterator
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

from molrx.errors import InputError
from molrx.files.output import Row, csv_pieces, write_atomic
from molrx.scenario.settings import Scenario
from molrx.stages.registry import EVERY_TABLE, WORK
from molrx.workflow.digests import CodeGuard
from molrx.workflow.job import Job, share
from molrx.workflow.packs import pack_text, read_pack
from molrx.workflow.receipts import Receipts, Settings, watched
from molrx.workflow.runtime import provenance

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
    hashes = dict(zip(task.job.outputs, map(_publish, task.job.outputs, contents), strict=True))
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
            from molrx.receivers.user_files import check_files
            from molrx.scenario.inputs import check_inputs

            check_files(self._unwatched.receivers)
            check_inputs(self._unwatched)

    def _cache(self) -> Any:
        from molrx.workflow.cache import WorkCache

        return WorkCache(self.scenario, self.plan["codes"][self.job.owner], self.job.inputs)

    def channel(self) -> list[Content]:
        from molrx.stages.channel import channel_rows

        return [csv_pieces(*channel_rows(self.scenario))]

    def cells(self) -> list[Content]:
        cache, stage = self._cache(), self.job.rule
        cells = {cache.key(stage, cell): cell for cell in cache.missing(stage)}
        own = share(list(cells), *self.job.part)
        return [pack_text({key: cells[key].compute() for key in own})]

    def simulate(self) -> list[Content]:
        from molrx.simulation.counts import Counts
        from molrx.stages.shards import Simulator, count_shard
        from molrx.stages.stopping import Stopping

        scenario, cache, earlier = self.scenario, self._cache(), None
        for path in self.job.inputs:
            if Path(path).parent.name == "tally":
                totals, keys = read_pack(path), cache.count_keys
                earlier = [[Counts(*totals[keys[cell]]) for cell in row] for row in cache.cells]
        index, new = int(self.job.name.partition("-")[0]), dict[str, Any]()
        count, bits = cache.counter(Simulator(), new), scenario.bits_of_shard(index)
        count_shard(cache.cells, Stopping.of(scenario), index, bits, earlier, count)
        return [pack_text(new)]

    def _totals(self, cache: Any, shards: int) -> Any:
        from molrx.stages.shards import count_shards

        totals = count_shards(self.scenario, cache.cells, cache.counter(), shards)
        return _whole(totals if all(map(all, totals)) else None)

    def tally(self) -> list[Content]:
        cache = self._cache()
        totals = self._totals(cache, int(self.job.name.partition("-")[0]))
        pairs = zip(chain(*cache.cells), chain(*totals), strict=True)
        return [pack_text({cache.count_keys[cell]: counts for cell, counts in pairs})]

    def merge(self) -> list[Content]:
        scenario, stage = self.scenario, EVERY_TABLE[self.job.name]
        if self.job.name == "ber":
            from molrx.stages.ber import table_of_counts

            cache = self._cache()
            table = table_of_counts(scenario, cache.cells, self._totals(cache, scenario.shards))
        else:
            finders = [functools.partial(_found, self._cache(), kind) for kind, _ in stage.cached]
            table = stage.make(scenario, *finders)
        self.warnings = table.warnings
        return [table.to_csv()]

    def provenance(self) -> list[Content]:
        return [provenance(self.scenario.to_json())]

    def claims(self) -> list[Content]:
        from molrx.paper.claims import claims_table
        from molrx.paper.results import Results

        return [claims_table(Results(self.scenarios, self.job.inputs)).to_csv()]

    def paper_figure(self) -> list[Content]:
        from molrx.paper.catalogue import FIGURES
        from molrx.paper.results import Results
        from molrx.plots.style import render, styled

        draw = getattr(import_module(f"molrx.plots.{FIGURES[self.job.name].module}"), self.job.name)
        with styled():
            return [*render(draw(Results(self.scenarios, self.job.inputs)), self.job.outputs)]

    def scenario_figure(self) -> list[Content]:
        from molrx.plots.scenario import drawn_tables, scenario_figure
        from molrx.plots.style import render, styled

        with styled():
            figure = scenario_figure(self.scenario, drawn_tables(self.job.inputs))
            return [*render(figure, self.job.outputs)]


def _found(cache: Any, kind: str, cell: Any) -> Row:
    return _whole(cache.find(kind, cell))


def _whole(value: Any) -> Any:
    """The value, which is None only if a pack was deleted after the run was planned."""
    if value is None:
        raise InputError("some of the work that this run planned with is gone. Run again.")
    return value
