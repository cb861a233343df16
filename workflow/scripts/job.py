"""Runs one job: job.py PLAN LOG OUTPUT.... With --serve, it is the run's `server`."""

import json
import os
import socket
import sys
from importlib import util


def hand_over(arguments: list[str]) -> None:
    """Let the run's server do the job, and exit as it says. Returns if there is none to take it."""
    if "MOLRX_SERVER" not in os.environ or os.environ.get("OMP_NUM_THREADS") != "1":
        return
    request = {
        "arguments": arguments,
        "folder": os.path.realpath("."),
        "environment": {**os.environ},
    }
    try:
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(os.environ["MOLRX_SERVER"])
        connection.sendall(json.dumps(request).encode() + b"\n")
        if not connection.recv(1):
            return
    except OSError:
        return
    answer = connection.makefile("rb").read()
    killed = f"molrx: the job for {arguments[2]} was killed, perhaps for want of memory."
    sys.exit(json.loads(answer) if answer else killed)


def work(arguments: list[str]) -> None:
    from molrx.workflow.execute import run_job
    from molrx.workflow.runtime import job

    plan, log, output = arguments[:3]
    with job(log):
        run_job(plan, output)


if sys.argv[1] != "--serve":
    hand_over(sys.argv[1:])

# The molrx that planned the run does the job, even in a conda environment that lacks it.
spec = util.spec_from_file_location("molrx", os.environ["MOLRX_PACKAGE"])
sys.modules["molrx"] = util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["molrx"])

if sys.argv[1] == "--serve":
    from molrx.workflow.server import serve

    serve(sys.argv[2], int(sys.argv[3]), work)
else:
    work(sys.argv[1:])
