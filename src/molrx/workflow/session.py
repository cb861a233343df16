"""One start of Snakemake. The Snakefile knows it as `PLAN`."""

import atexit
import contextlib
import json
import math
import os
import sys
from pathlib import Path
from typing import IO, Any

from molrx._util.progress import say, warn
from molrx.config.load import Config
from molrx.errors import InputError
from molrx.files.output import file_hash, write_atomic
from molrx.receivers.user_files import changed_folders
from molrx.scenario.settings import Scenario
from molrx.stages.registry import cells_of
from molrx.stages.stopping import Stopping, shards_before
from molrx.stages.warnings.duration import long_work_warning
from molrx.support import SPLITTING
from molrx.workflow.findings import Findings
from molrx.workflow.folder import Archive, InUse, hold_lock, leftovers
from molrx.workflow.host import Host
from molrx.workflow.launch import script_command
from molrx.workflow.plan import PAPER, Plan, read_config
from molrx.workflow.refresh import changed_settings, refresh_settings
from molrx.workflow.summary import errors_in, files_to_open, job_logs, write_warnings

_MOST_CORES = 8  # for one job


class Session(Plan):
    """A `Plan` that is being run. The arguments are Snakemake's own objects.

    Creating it reads the config and writes the settings files.
    """

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self.host = Host.of(workflow)
        if not self.host.is_main_process:
            super().__init__(_config_of_run(self.host, config))
            return
        super().__init__(_read_config(self.host, config))
        self._folder = Path.cwd()
        self._config_hashes = {path: file_hash(path) for path in self.config.files}
        self._notes = self.warnings()
        self._lock: IO[bytes] | None = None
        self._archive = Archive(self)
        self._old_logs = job_logs(self)
        if not self.host.is_module:
            config["findings"] = Findings(self)
        self._prepare_folder()
        self._announce()
        atexit.register(self._finish_if_skipped)

    # What the rules ask for.

    def python(self, line: str) -> str:
        """The shell command for a script of workflow/scripts, with its arguments."""
        return script_command(line, self.host.uses_conda)

    def has_taps(self, wildcards: Any) -> bool:
        """False for a design that solves for the rate or the distance."""
        return not self.scenarios[wildcards.scenario].solves_for_taps

    def shards(self, wildcards: Any) -> range:
        return range(self.scenarios[wildcards.scenario].shards)

    def splits(self, wildcards: Any) -> list[str]:
        """The path of `splits.json`. The list is empty if the scenario only counts errors."""
        is_split = self.scenarios[wildcards.scenario].estimator == SPLITTING
        return [f"{self.results}/{wildcards.scenario}/splits.json"] if is_split else []

    def earlier_shards(self, wildcards: Any) -> list[int]:
        """How many shards lie in the waves before this one. The list is empty in the first wave."""
        count = shards_before(int(wildcards.shard), self.scenarios[wildcards.scenario].min_errors)
        return [count] if count else []

    def cores_for(self, scenario: str, kind: str) -> int:
        """How many cores one kind of a scenario's work can keep busy."""
        cells = cells_of(kind)
        count = sum(1 for _ in cells.listed(self.scenarios[scenario]))
        return min(max(math.ceil(count / cells.per_process), 1), _MOST_CORES)

    def cores_for_splitting(self, scenario: str) -> int:
        """With a `ber_floor`, each receiver's sweep over M is split in turn, on one core."""
        sweeps = Stopping.of(self.scenarios[scenario]).sweeps
        most = len(sweeps) * len(self.scenarios[scenario].receivers) or _MOST_CORES
        return min(self.cores_for(scenario, "splitting"), most)

    def targets(self) -> list[str]:
        """Every table and figure. A report with no run gets only those that are up to date."""
        flags = {word.partition("=")[0] for word in sys.argv}
        only_reports = flags & {"--report", "--reporter"} and "--report-after-run" not in flags
        if self.host.is_module or not only_reports:
            return super().targets()
        current = self.current()
        if not current:
            sys.exit("molrx: there are no results for this config. Run it, then ask again.")
        current_files = {path for product in current for path in product.outputs}
        stale = {each.owner for each in self.products if each.outputs[0] not in current_files}
        if owners := ", ".join(sorted(stale - {PAPER})):
            warn(f"the report leaves out what is missing or out of date in {owners}.")
        return [path for path in super().targets() if path in current_files]

    # What Snakemake's handlers call.

    def start(self) -> None:
        """Keep other runs out, and move away the outputs that the config no longer asks for."""
        self._lock = hold_lock(self.results)
        if changed_settings(self):
            self._lock.close()
            raise InputError("another snakemake has just read a different config. Run again.")
        self._notes += self._archive.copy_foreign(with_checkout_figures=True)
        self._notes += self._archive.move_dropped()

    def finish(self) -> None:
        """Name the files to open, give the warnings and the jobs' errors, and free the lock."""
        atexit.unregister(self._finish_if_skipped)
        with self._lock or contextlib.nullcontext():
            self._notes += self._archive.move_dropped()  # if `start` was skipped
            lines = files_to_open(self.current())
            if lines and not self.host.is_silent:
                say("\n  ".join(["up to date:", *lines]))
            warnings = self._all_warnings(leftovers(self) + self._edits())
            for text in warnings:
                warn(text)
            for text in errors_in(log for log, _ in sorted(job_logs(self) - self._old_logs)):
                say(text)
            with contextlib.suppress(OSError):  # a full disk has been reported above
                write_warnings(self, warnings)

    def _finish_if_skipped(self) -> None:
        """Snakemake skips our handlers in a module, and where the Snakefile has its own."""
        if self._folder.is_dir() and not self.host.is_dry_run:
            with contextlib.chdir(self._folder):
                jobs_ran = job_logs(self) != self._old_logs
                if jobs_ran and not changed_settings(self):
                    self.finish()

    def _prepare_folder(self) -> None:
        """Write the settings files. Those of a run that is still going must not be replaced."""
        try:
            lock = hold_lock(self.results)
        except InUse:
            if changed_settings(self):
                if not self.host.is_dry_run:
                    raise
                warn(f"another run is writing to {self.results}, so this one ignores your edits.")
                refresh_settings(self, only_missing=True)
            return
        with lock:
            refresh_settings(self)
            if not self.host.is_dry_run:
                # This cannot wait for `start`, which a module or a user's own `onstart` skips.
                self._notes += self._archive.copy_foreign(with_checkout_figures=False)
                _write_config_of_run(self.config, self.host)

    def _announce(self) -> None:
        """Say now, and not only at the end, what a user may want to interrupt."""
        added = ", ".join(self.config.added)
        others = len(self.scenarios) - len(self.config.added)
        if added and others > 1 and not self.config.left_out:
            say(
                f"besides {added}, the config has {others} scenarios of the default one. "
                f"For yours alone, add `only: [{added}]` to your file."
            )
        for scenario in self.scenarios.values():
            for text in scenario.files_read:
                say(text)
        left_over = leftovers(self, to_be_rebuilt=super().targets())
        warnings = self._all_warnings(left_over)
        if self.host.is_dry_run:
            urgent = warnings
        else:
            scenarios = self.scenarios.values()
            urgent = [text for each in scenarios for text in long_work_warning(each, each.tables)]
            urgent += left_over  # a user's own rule may be about to read such a file
            write_warnings(self, warnings)
        for text in urgent:
            warn(text)
        if unsaid := len(set(warnings) - set(urgent)):
            say(f"{self.results}/warnings.txt has {unsaid} warning{'s' * (unsaid > 1)}.")

    def _all_warnings(self, more: list[str]) -> list[str]:
        of_results = [text for each in self.current() for text in self.receipt(each).warnings]
        return list(dict.fromkeys(self._notes + of_results + more))

    def _edits(self) -> list[str]:
        """Warnings about what was edited while the run went on."""
        edited = [str(p) for p, before in self._config_hashes.items() if file_hash(p) != before]
        edited += changed_folders(r for each in self.scenarios.values() for r in each.receivers)
        return [f"{name} was edited during the run. Run again to catch up." for name in edited]


def _read_config(host: Host, config: dict[str, Any]) -> Config:
    """Our own loader reads the files again: Snakemake's lets a duplicate key pass."""
    if host.has_prefix:
        raise InputError("a module's `prefix` is unsupported. Set results_dir and figures_dir.")
    if host.has_own_config:
        return read_config([], config, usual=None)
    usual = Path("config/config.yaml")
    if not usual.exists() and (host.folder / usual).exists():  # as with --directory
        usual = host.folder / usual
    if host.configfiles is None or host.assignments is None:
        return read_config([], config, usual=usual)
    return read_config(host.configfiles, {}, host.assignments, usual)


def _write_config_of_run(config: Config, host: Host) -> None:
    """Record the config for a cluster's nodes, which read the Snakefile again for each job."""
    path = Path(config.results_dir, ".plan.json")
    scenarios = {name: each.to_json() for name, each in config.scenarios.items()}
    folders = {"results": config.results_dir, "figures": config.figures_dir}
    write_atomic(path, json.dumps(folders | {"formats": config.formats, "scenarios": scenarios}))
    if not host.is_module:
        os.environ["MOLRX_PLAN"] = str(path.resolve())


def _config_of_run(host: Host, config: dict[str, Any]) -> Config:
    """The config as it was when the run began, since its files may have been edited meanwhile."""
    path = None if host.is_module else os.environ.get("MOLRX_PLAN")
    path = path or f"{_read_config(host, config).results_dir}/.plan.json"
    record = json.loads(Path(path).read_bytes())
    scenarios = {name: Scenario.from_json(text) for name, text in record["scenarios"].items()}
    return Config(scenarios, record["results"], record["figures"], record["formats"])
