"""The frame around a run and around each job: the lock, logs, errors and provenance."""

import fcntl
import json
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path

from molrx.errors import InputError
from molrx.files.output import write_atomic

_PACKAGES = ("molrx", "numpy", "scipy", "numba", "llvmlite", "pandas", "matplotlib", "snakemake")


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the process with the message alone. Snakemake would add a traceback to any exception."""
    try:
        yield
    except InputError as error:
        print(f"molrx: {error}", file=sys.stderr, flush=True)
        os._exit(2)


@contextmanager
def job(log: str) -> Iterator[None]:
    """Send a job's messages to its log. A failure that the user can mend goes to both."""
    try:
        with Path(log).open("w", encoding="utf-8") as file, redirect_stderr(file):
            yield
        return
    except InputError as error:
        message = f"molrx: {error}"
    except OSError as error:
        message = f"molrx: {error.filename}: {error.strerror}. Free some space or mend the path, "
        message += "then run the same command again."
    with suppress(OSError):
        Path(log).write_text(message + "\n", "utf-8")
    sys.exit(message)


def hold_lock(results: str) -> None:
    """Keep other runs out of the results. Unlike Snakemake's lock, it dies with the process."""
    Path(results).mkdir(parents=True, exist_ok=True)
    descriptor = os.open(Path(results) / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another run is writing to {results}. Wait for it, or stop it.") from None
    except OSError:
        print(f"molrx: warning: {results} cannot be locked; start no second run", file=sys.stderr)


def write_provenance(path: str, settings: str) -> None:
    """The resolved scenario, a digest of the code and the package versions."""
    from molrx.workflow.fingerprint import code_digest, version

    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    scenario = json.loads(settings, parse_constant=lambda _: "inf")
    record = {"scenario": scenario, "code": code_digest("stages.local"), "versions": versions}
    write_atomic(path, json.dumps(record, indent=1) + "\n")
