"""A process that has the libraries loaded, and forks for each job of one run.

Loading NumPy, SciPy, Numba and seaborn takes longer than most jobs. A job still has a process of
its own, which ends with the script that asked for it. Without a server, that script does the job.
It also does any job that may run a user's code, which can rely on all that a fresh process has: its
own random state, its standard error, and an orderly exit.
"""

import atexit
import contextlib
import gc
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from molrx.errors import InputError
from molrx.stages.registry import WORK

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")  # read as libraries load
_LEAST_JOBS = 3
_RUN_DETECTORS = (*WORK, "merge")  # a table's job runs them to try its advice
_COMPUTING = ("molrx.stages.shards", "molrx.stages.theory", "molrx.stages.requirement")
# glibc would otherwise hand each freed block of samples back to the system, and fault it in again.
MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**24), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


def start(script: str, plan_file: str, jobs: int) -> None:
    """Serve that many jobs, until this process ends. Only on Linux is such a fork safe."""
    os.environ.pop("MOLRX_SERVER", None)
    if sys.platform != "linux" or jobs < _LEAST_JOBS or os.environ.get("MOLRX_NO_SERVER"):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.mkdtemp(prefix="molrx-")  # which only this user can enter
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(address := f"{folder}/jobs")
        listener.listen(128)
        server = subprocess.Popen(
            [sys.executable, script, "--serve", plan_file, str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=MEMORY | os.environ | dict.fromkeys(THREADS, "1"),
        )
        atexit.register(server.communicate)
        os.environ["MOLRX_SERVER"] = address


def serve(plan_file: str, descriptor: int, work: Callable[[list[str]], None]) -> None:
    """Fork for each request until standard input closes, as it does whenever Snakemake ends."""
    from molrx.workflow.digests import CodeGuard

    plan, listener = json.loads(Path(plan_file).read_bytes()), socket.socket(fileno=descriptor)
    scenarios = {name: json.loads(text) for name, text in plan["scenarios"].items()}
    ours = (j for j in plan["jobs"] if not _runs_users_code(scenarios.get(j["owner"]), j["rule"]))
    rules = {Path(job["outputs"][0]): job["rule"] for job in ours}
    children, loaded = set[int](), set[str]()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection = listener.accept()[0]
        with connection, connection.makefile("rb") as lines, contextlib.suppress(ValueError):
            request = json.loads(lines.readline())
            if (rule := rules.get(Path(request["arguments"][2]))) is None:
                continue
            try:
                if rule not in loaded:
                    with CodeGuard(plan["code"]):
                        _load(rule)
                    loaded.add(rule)
            except InputError:  # the code was edited, and each job will say so itself
                break
            gc.freeze()  # or each job's first collection would copy all the shared memory
            if child := os.fork():
                children = {each for each in children if not os.waitpid(each, os.WNOHANG)[0]}
                children.add(child)
                continue
            listener.close()
            _do(connection, request, work)
    listener.close()
    for child in children:
        os.waitpid(child, 0)


def _runs_users_code(scenario: dict[str, Any] | None, rule: str) -> bool:
    if not scenario:
        return False
    has_detector = rule in _RUN_DETECTORS and any(each["file"] for each in scenario["receivers"])
    return has_detector or bool(scenario["own_channel"] and not scenario["own_channel"]["released"])


def _load(rule: str) -> None:
    """Import what the rule's jobs need, and set up what each would on its first use."""
    import_module("molrx.workflow.execute")
    if rule in ("channel", "pulse", "sinr"):
        import_module("molrx.stages.channel")
    elif rule == "provenance":
        from molrx.workflow.runtime import provenance

        provenance("{}")
    elif rule.endswith("figure") or rule == "claims":
        import_module("molrx.plots.scenario")
        import_module("molrx.plots.style").load_fonts()
    else:
        for module in _COMPUTING:
            import_module(module)
        import numpy as np

        from molrx.arrivals.gaussian import GAUSSIAN

        GAUSSIAN.counts(np.ones(1), np.ones(1))  # Numba sets itself up on its first kernel


def _do(
    connection: socket.socket, request: dict[str, Any], work: Callable[[list[str]], None]
) -> None:
    """Answer "+" on taking the job, and then with any message and its exit status."""

    def watch() -> None:
        connection.recv(1)
        os.kill(os.getpid(), signal.SIGKILL)

    status: object = 1
    try:
        os.chdir(request["folder"])
        os.environ.clear()
        os.environ.update(request["environment"])
        connection.sendall(b"+")
        threading.Thread(target=watch, daemon=True).start()
        work(request["arguments"])
        status = 0
    except SystemExit as ending:
        status = ending.code
    finally:
        with contextlib.suppress(OSError):
            connection.sendall(json.dumps(status).encode())
        os._exit(0)
