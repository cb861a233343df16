"""The frame around a run and around each job: the lock, logs, errors and provenance."""

import fcntl
import json
import logging
import os
import platform
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from molrx.errors import InputError
from molrx.stages.registry import TABLES

_PACKAGES = ("molrx", "numpy", "scipy", "numba", "llvmlite", "pandas", "matplotlib", "snakemake")


def warn(text: str) -> None:
    print(f"molrx: warning: {text}", file=sys.stderr, flush=True)


def _message(error: InputError | OSError) -> str:
    if isinstance(error, InputError):
        return str(error)
    place = error.filename or "a write failed"
    return f"{place}: {error.strerror}. Free some space or mend the path, then run again."


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the process with the message alone. Snakemake would add a traceback to any exception."""
    try:
        yield
    except (InputError, OSError) as error:
        print(f"molrx: {_message(error)}", file=sys.stderr, flush=True)
        os._exit(2)


@contextmanager
def job(log: str) -> Iterator[None]:
    """Send all that a job says to its log. The run's summary repeats its warnings and its error."""
    details = ""
    try:
        with (
            Path(log).open("w", encoding="utf-8") as file,
            redirect_stderr(file),
            redirect_stdout(file),
        ):
            logging.basicConfig(format="molrx: warning: %(message)s")
            warnings.showwarning = lambda message, *_: warn(" ".join(str(message).split()))
            yield
        return
    except (InputError, OSError) as error:
        message = _message(error)
    except Exception as error:
        message = f"{type(error).__name__}: {error}. {log} has more."
        details = traceback.format_exc()
    try:
        with Path(log).open("a", encoding="utf-8") as file:
            file.write(f"{details}molrx: error: {' '.join(message.split())}\n")
    except OSError:
        sys.exit(f"molrx: {message}")
    sys.exit(1)


def hold_lock(results: str) -> None:
    """Keep other runs out of the results. Unlike Snakemake's lock, it dies with the process."""
    Path(results).mkdir(parents=True, exist_ok=True)
    descriptor = os.open(Path(results) / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another run is writing to {results}. Wait for it, or stop it.") from None
    except OSError:
        warn(f"{results} cannot be locked; start no second run")


def provenance(settings: str) -> str:
    """The resolved scenario, a digest of the code and the package versions."""
    from molrx.workflow.digests import code_digest, version

    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    scenario = json.loads(settings, parse_constant=lambda _: "inf")
    code = code_digest(*(stage.module for stage in TABLES.values()))
    return json.dumps({"scenario": scenario, "code": code, "versions": versions}, indent=1) + "\n"
