"""A plan as Snakemake sees it. This module is handed Snakemake's objects and imports none."""

import atexit
import json
import logging
import os
import re
import sys
import uuid
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import molrx
from molrx._util.syntax import digest
from molrx.config.load import Config
from molrx.errors import InputError
from molrx.files.output import file_hash, write_atomic
from molrx.receivers.user_files import changed_folders
from molrx.scenario.settings import Scenario
from molrx.stages.registry import WORK
from molrx.stages.warnings.duration import long_work_warning
from molrx.workflow import server
from molrx.workflow.console import Console, logged
from molrx.workflow.digests import snapshot
from molrx.workflow.findings import Findings
from molrx.workflow.folder import leftovers, set_aside
from molrx.workflow.host import Host
from molrx.workflow.job import PAPER, Job
from molrx.workflow.plan import Plan
from molrx.workflow.runtime import hold_lock, plain_errors, warn
from molrx.workflow.study import HOME

# Snakemake's `script` would leave Python's path unquoted, and rerun jobs when a script is touched.
COMMAND = '"$MOLRX_PYTHON" "$MOLRX_SCRIPT" {params.plan:q} {log:q} {output:q}'
_LEAST_ROOM = 65536  # bytes


class Session(Plan):
    """`workflow` and `config` are Snakemake's objects of those names."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self.host, self._begun, self._notes = Host(workflow), False, list[str]()
        self._is_module = self.host.is_module  # Snakemake says so only while it reads the module
        os.environ["MOLRX_PYTHON"] = "python" if self.host.uses_conda else sys.executable
        os.environ["MOLRX_SCRIPT"] = str(HOME / "workflow/scripts/job.py")
        os.environ["MOLRX_PACKAGE"] = molrx.__file__
        if not self.host.is_main_process:
            self._join_run(config)
            return
        os.environ.pop("MOLRX_PLAN", None)
        self._read_config(config)
        self._code = snapshot()
        self._sources = {path: file_hash(path) for path in self.config.files}
        self._write_stamps()
        self._console = Console(self.host, self.jobs)
        atexit.register(self._summarise, Path.cwd())
        if self._is_module:
            return
        config["findings"] = Findings(self)
        if not self.host.wants_full_account:
            for handler in logging.getLogger("snakemake.logging").handlers:
                if handler.name == "DefaultStreamHandler":
                    handler.addFilter(self._console)

    def _read_config(self, config: dict[str, Any]) -> None:
        """Our own loader reads the files again: Snakemake's lets a duplicate key pass."""
        if self.host.has_prefix:
            raise InputError("a module's `prefix` is unsupported. Set results_dir and figures_dir.")
        if self.host.has_own_config:
            super().__init__([], config, usual=None)
            return
        usual = Path("config/config.yaml")
        if not usual.exists() and (self.host.folder / usual).exists():  # as with --directory
            usual = self.host.folder / usual
        if sources := self.host.config_sources:
            super().__init__(sources[0], {}, assignments=sources[1], usual=usual)
        else:
            super().__init__([], config, usual=usual)

    def _join_run(self, config: dict[str, Any]) -> None:
        """Take the plan of the run that started this process, as on a cluster's node.

        The config may have been edited since, so it is read only if the run's environment did not
        come along. A run of users' own rules alone has no plan.
        """
        scenarios, file = {}, "" if self._is_module else os.environ.get("MOLRX_PLAN", "")
        if not file:
            self._read_config(config)
            scenarios, file = self.scenarios, self.file
        self.jobs, self.stale = [], []
        if Path(file).exists():
            plan = json.loads(Path(file).read_bytes())
            planned = {name: Scenario.from_json(text) for name, text in plan["scenarios"].items()}
            if not scenarios:
                self.use(Config(planned, plan["results"], plan["figures"], plan["formats"]))
            self.scenarios = planned | scenarios
            self.jobs = [Job(**each) for each in plan["jobs"]]

    def _stamp(self, job: Job) -> Path:
        return Path(".snakemake/molrx", digest(self.results), job.owner, f"{job.name}.settings")

    def _write_stamps(self) -> None:
        """Give each product an input file that Snakemake sees as new if the product is stale."""
        stale = {job.outputs[0] for job in self.stale}
        for job in self.products:
            stamp = self._stamp(job)
            stamp.parent.mkdir(parents=True, exist_ok=True)
            if job.outputs[0] in stale:
                stamp.write_text(uuid.uuid4().hex)
                now = stamp.stat().st_mtime
                for path in map(Path, job.outputs):  # a time in the future would hide the change
                    if path.exists() and path.stat().st_mtime >= now:
                        os.utime(path, (now - 2, now - 2))
            else:
                stamp.touch()
                os.utime(stamp, (1e6, 1e6))

    @cached_property
    def _by_wildcards(self) -> dict[tuple[str, str, str], Job]:
        named = (*WORK, "tally", "merge", "paper_figure")
        return {(j.rule, j.owner, j.name if j.rule in named else ""): j for j in self.jobs}

    def missing(self, rule: str) -> str:
        """A pattern for the packs that a rule may write. One that exists is never written again.

        Snakemake reads the pattern for every job, so a long list gives way to a shorter one.
        """
        names = [job.name for job in self.jobs if job.rule == rule]
        read = (Path(path) for path in {path for job in self.jobs for path in job.inputs})
        cached = {path.stem for path in read if path.parent.name == rule} - set(names)
        if len(names) > len(cached):
            return rf"(?!(?:{'|'.join(sorted(cached))})\.)[0-9a-f-]+"
        return "|".join(names) or "none"

    def inputs(self, rule: str, ancient: Callable[[str], Any]) -> Callable[[Any], list[Any]]:
        """A rule's input function."""
        planned = {job.outputs[0] for job in self.jobs}

        def inputs(wildcards: Any) -> list[Any]:
            self._begin()
            name = wildcards.get("pack") or wildcards.get("table") or wildcards.get("figure") or ""
            job = self._by_wildcards.get((rule, wildcards.get("scenario") or PAPER, name))
            if job is None:
                raise InputError("the config does not ask for this file. See its `tables`.")
            stamps = [str(self._stamp(job))] * bool(job.key and self.host.is_main_process)
            return [*(path if path in planned else ancient(path) for path in job.inputs), *stamps]

        return inputs

    def targets(self) -> list[str]:
        """Every table and figure. A report with no run gets only those that are up to date."""
        flags = {word.partition("=")[0] for word in sys.argv}
        only_reports = flags & {"--report", "--reporter"} and "--report-after-run" not in flags
        if self._is_module or not only_reports:
            return super().targets()
        current = self.current()
        with plain_errors():
            if not current:
                raise InputError("there are no results for this config. Run it, then ask again.")
        if owners := sorted({job.owner for job in self.stale} - {PAPER}):
            warn(f"the report leaves out what is missing or out of date in {', '.join(owners)}.")
        return [path for job in current for path in job.outputs]

    def _begin(self) -> None:
        """Runs as Snakemake first asks for a job's inputs. Its `onstart` is skipped in a module,
        and when no job is left to run."""
        if self._begun or not self.host.is_main_process or not self.host.executes:
            return
        self._begun = True
        with plain_errors():
            self._notes = self.warnings()
            self._announce()
            if self.host.only_pretends:
                return
            hold_lock(self.results)
            # The padding shows a full disk here, and not in every job.
            write_atomic(self.file, self.to_json(uuid.uuid4().hex, self._code).ljust(_LEAST_ROOM))
            if not self._is_module:
                os.environ["MOLRX_PLAN"] = str(Path(self.file).resolve())
            self._notes += set_aside(self)
            if self.host.runs_locally:
                self.host.lift_usual_rate_limit()
                if os.environ["MOLRX_PYTHON"] == sys.executable:
                    needed = sum(not job.key for job in self.jobs) + len(self.stale)
                    server.start(os.environ["MOLRX_SCRIPT"], self.file, needed)
            for job in self.jobs:
                if logged([job], "error"):
                    Path(job.log).unlink()
        self._console.running = True

    def _announce(self) -> None:
        """Say now, and not only at the end, what a user may want to interrupt."""
        for each in self.scenarios.values():
            for text in long_work_warning(each, each.tables):
                warn(text)
                self._notes.remove(text)
        added = self.config.added
        others = {job.owner for job in self.stale} - {*added, PAPER}
        if added and len(others) > 1 and not self.config.left_out and self.host.builds_all:
            print(
                f"molrx: besides {', '.join(added)}, this also runs {len(others)} scenarios of the "
                f"default config. For yours alone, add `only: [{', '.join(added)}]` to your file.",
                file=sys.stderr,
                flush=True,
            )

    def _summarise(self, folder: Path) -> None:
        """Runs at the end of any run, since a user's own rule may have read an outdated table."""
        if not self.host.executes:
            return
        os.chdir(folder)
        current, ran = self.current(), self._console.running
        if current and ran and not self.host.is_quiet:
            print(*_files_to_open(current), sep="\n", file=sys.stderr)
        notes = list(self._notes)
        notes += [text for j in current for text in self.receipts.read(j.owner, j.name).warnings]
        notes += leftovers(self, self.stale if self.host.only_pretends and self._begun else [])
        edited = [str(path) for path, before in self._sources.items() if file_hash(path) != before]
        edited += changed_folders(r for each in self.scenarios.values() for r in each.receivers)
        notes += [f"{name} was edited during the run. Run again to catch up." for name in edited]
        for note in dict.fromkeys(notes + (logged(self.jobs, "warning") if ran else [])):
            warn(note)
        for error in logged(self.jobs, "error") if ran else ():
            print(f"molrx: {error}", file=sys.stderr)


def _files_to_open(jobs: list[Job]) -> list[str]:
    tables: dict[Path, list[str]] = {}
    figures = []
    for job in jobs:
        path = Path(job.outputs[0])
        if job.rule == "paper_figure":
            figures += [re.sub(r"fig\d+_\w+(?=\.\w+$)", "fig*", each) for each in job.outputs]
        elif job.rule == "scenario_figure":
            figures += job.outputs
        elif job.rule != "provenance":
            tables.setdefault(path.parent, []).append(path.name)
    lines = [f"{folder}/: {', '.join(names)}" for folder, names in tables.items()]
    return ["molrx: up to date:", *(f"  {line}" for line in [*lines, *dict.fromkeys(figures)])]
