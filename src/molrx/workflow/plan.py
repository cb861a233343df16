"""The jobs that a config needs, given the work that is already done. docs/workflow.md explains."""

import csv
import json
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from molrx._util.syntax import digest
from molrx.config.load import Config, load_config
from molrx.errors import ModelWarning
from molrx.paper.catalogue import CLAIM_TABLES, FIGURES, OF_THE_PAPER, is_usable
from molrx.scenario.settings import Scenario
from molrx.stages.registry import EVERY_TABLE, WORK
from molrx.stages.warnings import scenario_warnings
from molrx.workflow.cache import code_name
from molrx.workflow.digests import code_digest, detector_digest, stage_digest, user_digest
from molrx.workflow.job import PAPER, Job
from molrx.workflow.pending import PendingWork
from molrx.workflow.receipts import Receipts, Settings

OWN_RULES = ("channel", "pulse", "sinr")  # the rule `merge` makes every other table


def read_config(
    configfiles: Sequence[Path],
    overrides: Mapping[str, Any],
    assignments: Sequence[str] = (),
    usual: Path | None = Path("config/config.yaml"),
) -> Config:
    """`configfiles` are merged over the `usual` one, and the settings over them."""
    base = [usual] if usual and (usual.exists() or not configfiles) else []
    here, given = Path.cwd(), map(Path, [*base, *configfiles])
    paths = [path.relative_to(here) if path.is_relative_to(here) else path for path in given]
    with warnings.catch_warnings():  # a run's summary gives the config's warnings
        warnings.simplefilter("ignore", ModelWarning)
        return load_config(*paths, overrides=overrides, assignments=assignments)


class Plan:
    """The arguments are those of `read_config`."""

    def __init__(
        self, configfiles: Sequence[Path], overrides: Mapping[str, Any], **more: Any
    ) -> None:
        self.use(read_config(configfiles, overrides, **more))

    def use(self, config: Config) -> None:
        self.config = config
        self.scenarios, self.formats = self.config.scenarios, self.config.formats
        self.results, self.figures = self.config.results_dir, self.config.figures_dir
        self.paper_figures = [n for n, figure in FIGURES.items() if self._has(figure.tables)]
        every = config.left_out | config.scenarios
        settings = Settings(every, lambda name: self.codes(every[name]))
        self.receipts = Receipts(self.results, self.figures, settings)
        self.file = f"{self.results}/.plan.json"

    def table(self, name: str, table: str) -> str:
        return f"{self.results}/{name}/{table}.csv"

    def tables(self, name: str) -> list[str]:
        return [self.table(name, table) for table in self.scenarios[name].tables]

    def images(self, name: str) -> list[str]:
        return [f"{self.figures}/{name}.{kind}" for kind in self.formats]

    def targets(self) -> list[str]:
        """Every table and figure."""
        return [path for job in self.products for path in job.outputs]

    def paper_targets(self) -> list[str]:
        """The paper's eight figures, and the verdicts on its claims."""
        wanted = {*list(FIGURES)[:OF_THE_PAPER], "claims"}
        jobs = [job for job in self.products if job.owner == PAPER and job.name in wanted]
        return [path for job in jobs for path in job.outputs]

    def codes(self, scenario: Scenario) -> dict[str, str]:
        """A digest of the code for each kind of work and for each receiver."""
        stages = {stage: stage_digest(module) for stage, module in WORK.items()}
        if path := not scenario.own_channel.get("released") and scenario.own_channel.get("path"):
            stages = {stage: digest(code, user_digest(path)) for stage, code in stages.items()}
        return stages | {code_name(r): detector_digest(r) for r in scenario.receivers}

    @cached_property
    def products(self) -> list[Job]:
        """The jobs whose outputs have fixed names. `jobs` gives them their packs."""
        return self._products(self.scenarios)

    @cached_property
    def left_out(self) -> list[Job]:
        """The products that only `only` keeps out of this run."""
        planned = set(self.targets())
        every = self._products(self.config.left_out | self.scenarios) * bool(self.config.left_out)
        return [job for job in every if job.outputs[0] not in planned]

    @cached_property
    def stale(self) -> list[Job]:
        return self.receipts.outdated(self.products)

    @cached_property
    def jobs(self) -> list[Job]:
        """Every product, and a job for each pack that is missing."""
        missing, stale = [], {job.outputs[0] for job in self.stale}
        for job in self.products:
            if job.rule == "merge" and job.outputs[0] not in stale:
                job.inputs = self.receipts.packs(job)
            elif job.rule == "merge":
                scenario = self.scenarios[job.owner]
                work = PendingWork(scenario, self.codes(scenario), self.results)
                kinds = [kind for kind, _ in EVERY_TABLE[job.name].cached]
                if "simulate" in kinds:
                    job.inputs = work.shards()
                else:
                    job.inputs = [pack for kind in kinds for pack in work.cells(kind)]
                missing += work.jobs
        return [*missing, *self.products]

    def warnings(self) -> list[str]:
        """The warnings that need no results. The others are in the receipts of their tables."""
        found = list(self.config.warnings)
        for each in self.scenarios.values():
            found += scenario_warnings(each, each.tables)
        for product in [*FIGURES, "claims"]:
            needs = _needs(product)
            if all(name in self.scenarios for name, _ in needs) and not self._has(needs):
                found.append(
                    f"{product} is not rebuilt, because its scenarios no longer have the sweeps "
                    "or tables that it needs. Make such changes in a scenario with a new name."
                )
        return found

    def current(self) -> list[Job]:
        """The products that are up to date now, which may be after a run."""
        outdated = {job.outputs[0] for job in self.receipts.outdated(self.products)}
        return [job for job in self.products if job.outputs[0] not in outdated]

    def verdicts(self) -> list[dict[str, str]]:
        """The rows of claims.csv, if it is up to date."""
        for job in self.current():
            if job.rule == "claims":
                return list(csv.DictReader(Path(job.outputs[0]).read_text("utf-8").splitlines()))
        return []

    def _products(self, scenarios: dict[str, Scenario]) -> list[Job]:
        """The jobs for all tables and figures, with each table before the jobs that read it."""
        made: dict[str, Job] = {}
        for name, scenario in scenarios.items():
            for table in scenario.tables:
                made[self.table(name, table)] = self._table_job(name, table)
            tables = [self.table(name, table) for table in scenario.tables]
            record = f"{self.results}/{name}/run.json"
            made[record] = self._job("provenance", name, "run", [record], tables, "provenance")
            if scenario.figure:
                code, images = code_digest("plots.scenario"), self.images(name)
                made[images[0]] = self._job("scenario_figure", name, "figure", images, tables, code)
        for product in [*FIGURES, "claims"]:
            if not self._has(needs := _needs(product), scenarios):
                continue
            optional = FIGURES[product].optional if product in FIGURES else ()
            needs = [*needs, *(pair for pair in optional if self._has([pair], scenarios))]
            for pair in needs:
                made.setdefault(self.table(*pair), self._table_job(*pair))
            if product == "claims":
                rule, outputs, module = product, [f"{self.results}/claims.csv"], "paper.claims"
            else:
                rule, outputs = "paper_figure", self.images(product)
                module = f"plots.{FIGURES[product].module}"
            tables = [self.table(*pair) for pair in needs]
            made[outputs[0]] = self._job(rule, PAPER, product, outputs, tables, code_digest(module))
        return list(made.values())

    def _table_job(self, name: str, table: str) -> Job:
        stage, rule = EVERY_TABLE[table], table if table in OWN_RULES else "merge"
        if stage.cached:
            work = [stage_digest(module) for _, module in stage.cached]
            code = digest(stage_digest(stage.module), work, code_digest("stages.table"))
        else:  # a table that reads the receivers gets their code through its receipt
            code = code_digest(stage.module, without=("detectors.registry",))
        return self._job(rule, name, table, [self.table(name, table)], [], code)

    def _job(
        self, rule: str, owner: str, name: str, outputs: list[str], tables: list[str], code: str
    ) -> Job:
        folder = ".logs" if owner == PAPER else f"{owner}/logs"
        shown = sorted({Path(table).parent.name for table in tables}) or [owner]
        log = f"{self.results}/{folder}/{name}.log"
        return Job(rule, owner, name, outputs, log, list(tables), code, shown)

    def _has(
        self, tables: Sequence[tuple[str, str]], scenarios: dict[str, Scenario] | None = None
    ) -> bool:
        known = scenarios or self.scenarios
        return all(name in known and is_usable(known[name], table) for name, table in tables)

    def to_json(self, run: str, code: dict[str, list[str]]) -> str:
        """All that jobs read. They never open the config, which may be edited while they run."""
        record = {"run": run, "results": self.results, "figures": self.figures, "code": code}
        scenarios = {name: each.to_json() for name, each in self.scenarios.items()}
        codes = {name: self.codes(each) for name, each in self.scenarios.items()}
        work = {"codes": codes, "scenarios": scenarios, "jobs": [vars(job) for job in self.jobs]}
        return json.dumps({**record, "formats": self.formats, **work})


def _needs(product: str) -> Sequence[tuple[str, str]]:
    return CLAIM_TABLES if product == "claims" else FIGURES[product].tables
