"""Real Python and real Snakemake, forked from a process that has the libraries loaded.

A plain start takes longer than most of the tests' runs. The smoke run makes one.
"""

import atexit
import multiprocessing.forkserver
import os
import resource
import sys
from pathlib import Path
from unittest import mock

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["preloaded"])
# Waiting for the server at the end makes `time` count the runs too.
atexit.register(lambda: multiprocessing.forkserver._forkserver._stop())


class Process:
    """Runs `code` in a folder, on any copy of the package there, in a process group of its own."""

    def __init__(self, folder, code, arguments=(), environment=(), largest_file=None):
        with mock.patch.dict(os.environ, PYTHONPATH=str(Path(__file__).parent)):
            multiprocessing.forkserver.ensure_running()
        self._pipe, end = _CONTEXT.Pipe(duplex=False)
        settings = folder, code, arguments, os.environ | dict(environment), largest_file, end
        self._process = _CONTEXT.Process(target=_main, args=settings)
        self._process.start()
        end.close()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def output(self):
        """All that is still unread, once the process and its children have ended."""
        with open(self._pipe.fileno(), encoding="utf-8", closefd=False) as file:
            text = file.read()
        self._process.join()
        return text

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.output()


def _main(folder, code, arguments, environment, largest_file, pipe):
    assert "preloaded" in sys.modules and "molrx" not in sys.modules
    os.setsid()
    os.chdir(folder)
    for descriptor in (1, 2):
        os.dup2(pipe.fileno(), descriptor)
    pipe.close()
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    _take(environment)
    sys.path.insert(0, str(folder / "package/src"))
    sys.argv = list(arguments)
    try:
        exec(code, {})
    finally:
        atexit._run_exitfuncs()  # multiprocessing would skip them


def _take(environment):
    os.environ.clear()
    os.environ.update(environment)
    sys.modules["numba"].config.reload_config()
