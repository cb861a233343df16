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
from molrx.errors import InputError
from molrx.files.output import write_atomic
from molrx.stages.registry import WORK
from molrx.study import HOME
from molrx.syntax import digest
from molrx.workflow import server
from molrx.workflow.console import Console, said
from molrx.workflow.findings import Findings
from molrx.workflow.fingerprint import snapshot
from molrx.workflow.folder import leftovers, set_aside
from molrx.workflow.job import PAPER, Job
from molrx.workflow.plan import Plan
from molrx.workflow.receipts import file_hash
from molrx.workflow.runtime import hold_lock, plain_errors, warn

# Snakemake's `script` would leave Python's path unquoted, and rerun jobs when a script is touched.
COMMAND = '"$MOLRX_PYTHON" "$MOLRX_SCRIPT" {params.plan:q} {log:q} {output:q}'
_LEAST_ROOM = 65536  # bytes


class Session(Plan):
    """`workflow` and `config` are Snakemake's objects of those names."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self.workflow, self._begun, self._notes = workflow, False, list[str]()
        self._is_module = not workflow.modifier.is_main_snakefile()
        self._read_config(config)
        in_conda = any(
            "conda" in str(m).lower() for m in workflow.deployment_settings.deployment_method
        )
        os.environ["MOLRX_PYTHON"] = "python" if in_conda else sys.executable
        os.environ["MOLRX_SCRIPT"] = str(HOME / "workflow/scripts/job.py")
        os.environ["MOLRX_PACKAGE"] = molrx.__file__
        if not workflow.is_main_process:  # on a cluster's node, the plan is the one that was made
            self.jobs = [Job(**each) for each in json.loads(Path(self.file).read_bytes())["jobs"]]
            self.stale = []
            return
        self._code = snapshot()
        self._write_stamps()
        self._console = Console(workflow, self.jobs)
        if self._is_module:
            return
        config["findings"] = Findings(lambda: self)
        shown = workflow.output_settings
        if not (shown.verbose or shown.dryrun or shown.printshellcmds or shown.quiet):
            for handler in logging.getLogger("snakemake.logging").handlers:
                if handler.name == "DefaultStreamHandler":
                    handler.addFilter(self._console)

    def _read_config(self, config: dict[str, Any]) -> None:
        """Our own loader reads the files again: Snakemake's lets a duplicate key pass."""
        modifier, given = self.workflow.modifier, self.workflow.config_settings
        if modifier.path_modifier.modify("file") != "file":
            raise InputError(
                "a module's `prefix` is not supported. Set results_dir and figures_dir."
            )
        if modifier.skip_configfile:
            super().__init__([], config, usual=None)
            return
        usual = Path("config/config.yaml")
        beside = Path(str(modifier.base_snakefile or self.workflow.main_snakefile)).parent / usual
        if not usual.exists() and beside.exists():  # as with --directory
            usual = beside
        super().__init__(given.configfiles, {}, assignments=given.config_args, usual=usual)

    def _stamp(self, job: Job) -> Path:
        return Path(".snakemake/molrx", digest(self.results), job.owner, f"{job.name}.settings")

    def _write_stamps(self) -> None:
        """Each product has an input that is new just if its receipt is out of date."""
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
        kept = {path.stem for path in read if path.parent.name == rule} - set(names)
        if len(names) > len(kept):
            return rf"(?!(?:{'|'.join(sorted(kept))})\.)[0-9a-f-]+"
        return "|".join(names) or "none"

    def inputs(self, rule: str, ancient: Callable[[str], Any]) -> Callable[[Any], list[Any]]:
        """A rule's input function."""
        planned = {job.outputs[0] for job in self.jobs}

        def inputs(wildcards: Any) -> list[Any]:
            self._begin()
            name = wildcards.get("pack") or wildcards.get("table") or wildcards.get("figure") or ""
            job = self._by_wildcards.get((rule, wildcards.get("scenario") or PAPER, name))
            if job is None:
                raise InputError(
                    "the config does not ask for this file. See the scenario's `tables`."
                )
            stamps = [str(self._stamp(job))] * bool(job.key and self.workflow.is_main_process)
            return [*(path if path in planned else ancient(path) for path in job.inputs), *stamps]

        return inputs

    def targets(self) -> list[str]:
        """For a report on its own, only what is up to date."""
        flags = {word.partition("=")[0] for word in sys.argv}
        if (
            self._is_module
            or not flags & {"--report", "--reporter"}
            or "--report-after-run" in flags
        ):
            return super().targets()
        stale = {job.outputs[0] for job in self.stale}
        current = [job for job in self.products if not stale & {job.outputs[0], *job.inputs}]
        with plain_errors():
            if not current:
                raise InputError("there are no results for this config. Run it, then ask again.")
        if owners := sorted({job.owner for job in self.stale} - {PAPER}):
            warn(f"the report leaves out what is missing or out of date in {', '.join(owners)}.")
        return [path for job in current for path in job.outputs]

    def _begin(self) -> None:
        """Runs as Snakemake first asks for a job's inputs. Its `onstart` is skipped in a module,
        and when no job is left to run."""
        workflow = self.workflow
        if self._begun or not workflow.is_main_process or workflow.execution_settings is None:
            return
        self._begun = True
        with plain_errors():
            self._notes = self.warnings()
            if workflow.dryrun or workflow.touch:
                for note in self._notes:
                    warn(note)
                return
            hold_lock(self.results)
            # The padding shows a full disk here, and not in every job.
            write_atomic(self.file, self.to_json(uuid.uuid4().hex, self._code).ljust(_LEAST_ROOM))
            self._notes += set_aside(self)
            if workflow.local_exec:
                _lift_usual_rate_limit(workflow.scheduling_settings)
                if os.environ["MOLRX_PYTHON"] == sys.executable:
                    needed = sum(not job.key for job in self.jobs) + len(self.stale)
                    server.start(os.environ["MOLRX_SCRIPT"], self.file, needed)
            for job in self.jobs:
                if said([job], "error"):
                    Path(job.log).unlink()
        self._console.running = True
        self._sources = {path: file_hash(path) for path in self.config.files}
        atexit.register(self._summarise, Path.cwd())

    def _summarise(self, folder: Path) -> None:
        os.chdir(folder)
        current = [job for job in self.products if self.receipts.is_current(job)]
        if current and not self.workflow.output_settings.quiet:
            print(*_files_to_open(current), sep="\n", file=sys.stderr)
        notes = self._notes + leftovers(self)
        edited = [str(path) for path, before in self._sources.items() if file_hash(path) != before]
        notes += [f"{name} was edited during the run. Run again to catch up." for name in edited]
        heard = [note.partition(" fall to ")[0] for note in notes]
        notes += [n for n in said(self.jobs, "warning") if n.partition(" fall to ")[0] not in heard]
        for note in notes:
            warn(note)
        for error in dict.fromkeys(said(self.jobs, "error")):
            print(f"molrx: {error}", file=sys.stderr)


def _lift_usual_rate_limit(settings: Any) -> None:
    """Under any limit, each finished job leaves a timer that wakes the scheduler every second from
    then on. The default one is there to spare a cluster's queue, and no flag turns it off."""
    limit = settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        settings.max_jobs_per_timespan = None


def _files_to_open(jobs: list[Job]) -> list[str]:
    tables: dict[Path, list[str]] = {}
    figures = []
    for job in jobs:
        path = Path(job.outputs[0])
        if job.rule.endswith("figure"):
            figures.append(
                re.sub(r"fig\d+_\w+(?=\.png)", "fig*", str(path))
                if job.owner == PAPER
                else str(path)
            )
        elif job.rule != "provenance":
            tables.setdefault(path.parent, []).append(path.name)
    lines = [f"{folder}/: {', '.join(names)}" for folder, names in tables.items()]
    return ["molrx: up to date:", *(f"  {line}" for line in [*lines, *dict.fromkeys(figures)])]
