"""How Snakemake was started, read from its `workflow` object.

Snakemake has no public way to ask these things. If a version lacks one of the attributes, the
answer is that of a plain local run.
"""

import functools
from pathlib import Path
from typing import Any, NamedTuple


class Host(NamedTuple):
    folder: Path  # of the Snakefile
    is_module: bool
    has_prefix: bool  # as a module
    has_own_config: bool  # a module that was handed its whole config
    configfiles: list[Path] | None  # as --configfile gave them
    assignments: list[str] | None  # as --config gave them
    is_main_process: bool  # False on a cluster's node, and in the process of a `run:` rule
    is_dry_run: bool
    is_silent: bool  # as with `--quiet all`
    uses_conda: bool

    @classmethod
    def of(cls, workflow: Any) -> "Host":
        def get(path: str, otherwise: Any) -> Any:
            try:
                return functools.reduce(getattr, path.split("."), workflow)
            except AttributeError:
                return otherwise

        def has_choice(path: str, choice: str) -> bool:
            return any(each.name == choice for each in get(path, None) or ())

        snakefile = get("modifier.base_snakefile", None) or get("main_snakefile", "")
        return cls(
            folder=Path(str(snakefile)).parent,
            is_module=not get("modifier.is_main_snakefile", lambda: True)(),
            has_prefix=get("modifier.path_modifier.modify", str)("file") != "file",
            has_own_config=get("modifier.skip_configfile", False),
            configfiles=get("config_settings.configfiles", None),
            assignments=get("config_settings.config_args", None),
            is_main_process=get("is_main_process", True),
            is_dry_run=get("output_settings.dryrun", False),
            is_silent=has_choice("output_settings.quiet", "ALL"),
            uses_conda=has_choice("deployment_settings.deployment_method", "CONDA"),
        )
