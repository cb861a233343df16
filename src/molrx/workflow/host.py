"""What a session asks of Snakemake's `workflow` object.

None of its attributes is public. Where one is missing, the answer is that of a plain local run.
"""

import functools
from pathlib import Path
from typing import Any


class Host:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow

    def _get(self, path: str, otherwise: Any) -> Any:
        try:
            return functools.reduce(getattr, path.split("."), self._workflow)
        except AttributeError:
            return otherwise

    @property
    def is_module(self) -> bool:
        return not self._get("modifier.is_main_snakefile", lambda: True)()

    @property
    def has_prefix(self) -> bool:
        return self._get("modifier.path_modifier.modify", str)("file") != "file"

    @property
    def has_own_config(self) -> bool:
        """Whether this is a module that was handed its whole config."""
        return bool(self._get("modifier.skip_configfile", False))

    @property
    def folder(self) -> Path:
        """The folder of the Snakefile."""
        snakefile = self._get("modifier.base_snakefile", None) or self._get("main_snakefile", "")
        return Path(str(snakefile)).parent

    @property
    def config_sources(self) -> tuple[list[Path], list[str]] | None:
        """What --configfile and --config were given, if that is known."""
        files = self._get("config_settings.configfiles", None)
        words = self._get("config_settings.config_args", None)
        return None if files is None or words is None else (list(files), list(words))

    @property
    def uses_conda(self) -> bool:
        methods = self._get("deployment_settings.deployment_method", ())
        return any("conda" in str(method).lower() for method in methods)

    @property
    def is_main_process(self) -> bool:
        """False on a cluster's node, and in the process of a user's `run:` rule."""
        return bool(self._get("is_main_process", True))

    @property
    def executes(self) -> bool:
        """False until Snakemake starts on a run, and throughout for --report, --lint and such."""
        return self._get("execution_settings", True) is not None

    @property
    def only_pretends(self) -> bool:
        return bool(self._get("dryrun", False) or self._get("touch", False))

    @property
    def builds_all(self) -> bool:
        """Whether no target but the default one was asked for."""
        return set(self._get("dag_settings.targets", ())) <= {"all"}

    @property
    def runs_locally(self) -> bool:
        """False if it is not known, which only forgoes some speed."""
        return bool(self._get("local_exec", False))

    @property
    def is_quiet(self) -> bool:
        return bool(self._get("output_settings.quiet", False))

    @property
    def wants_full_account(self) -> bool:
        flags = ("verbose", "dryrun", "printshellcmds", "quiet")
        return any(self._get(f"output_settings.{flag}", True) for flag in flags)

    def jobs_to_run(self) -> list[Any]:
        return list(self._workflow.dag.needrun_jobs())

    def lift_usual_rate_limit(self) -> None:
        """Under any limit, each finished job leaves a timer that wakes the scheduler every second
        from then on. The default one is there to spare a cluster's queue, and no flag turns it off.
        """
        limit = "scheduling_settings.max_jobs_per_timespan"
        if [self._get(f"{limit}.{part}", None) for part in ("max_jobs", "timespan")] == [100, 1]:
            self._workflow.scheduling_settings.max_jobs_per_timespan = None
