"""The shell command that starts one of the workflow's scripts."""

import shlex
import site
import sys
from pathlib import Path

from molrx._util.syntax import digest
from molrx.store.code import PACKAGE
from molrx.workflow.study import SCRIPTS

# A job shares its work among processes, so each of them takes one thread.
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# glibc would otherwise hand each freed block of samples back to the system, and fault it in again.
MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**24), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


def script_command(line: str, uses_conda: bool) -> str:
    """The command for a line such as "sinr.py --taps {input.taps:q}".

    Snakemake's `script` directive would leave Python's path unquoted, which breaks on a space.
    """
    script, _, arguments = line.partition(" ")
    variables = dict.fromkeys(THREADS, "1") | MEMORY
    words = [f"{name}={value}" for name, value in variables.items()]
    if folder := _import_folder(uses_conda):
        words.append(f"PYTHONPATH={shlex.quote(str(folder))}${{PYTHONPATH:+:$PYTHONPATH}}")
    python = "python" if uses_conda else sys.executable
    # With -P, a script such as channel.py cannot shadow a user's module of that name.
    words.append(shlex.join([python, "-P", str(SCRIPTS / script)]))
    start = " ".join(words).replace("{", "{{").replace("}", "}}")
    return f"{start} {arguments}"


def _import_folder(uses_conda: bool) -> Path | None:
    """Where a job finds the molrx that planned it, unless its Python finds that one anyway."""
    site_folders = [*site.getsitepackages(), site.getusersitepackages()]
    if PACKAGE.parent not in {Path(each).resolve() for each in site_folders}:
        return PACKAGE.parent
    if not uses_conda:
        return None
    # The packages beside molrx would shadow those of the conda environment, so it gets a link.
    link = Path(".snakemake/molrx", digest(str(PACKAGE)), "molrx").absolute()
    if not link.is_symlink():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(PACKAGE)
    return link.parent
