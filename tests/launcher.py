"""Real Snakemake, forked from a process that has the libraries loaded, but nothing of molrx.

A plain start takes longer than most of the tests' runs. The smoke run makes one.
"""

import atexit
import multiprocessing.forkserver
import os
import resource
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["snakemake.cli", "snakemake.report", "smart_open", "numba", "scipy.optimize", "pytest"]
)
# Waiting for the server at the end makes `time` count the runs too.
atexit.register(lambda: multiprocessing.forkserver._forkserver._stop())


def _main(folder, arguments, pipe, largest_file):
    from snakemake.cli import main

    os.setsid()
    os.chdir(folder)
    for descriptor in (1, 2):
        os.dup2(pipe.fileno(), descriptor)
    pipe.close()
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    assert "molrx" not in sys.modules
    sys.path.insert(0, str(folder / "package/src"))
    sys.argv = ["snakemake", *arguments]
    try:
        main()
    finally:
        atexit._run_exitfuncs()  # multiprocessing would skip them


class Snakemake:
    """A run in a study's folder, on its copy of the package and in a process group of its own."""

    def __init__(self, folder, arguments, largest_file=None):
        self._pipe, end = _CONTEXT.Pipe(duplex=False)
        self._process = _CONTEXT.Process(target=_main, args=(folder, arguments, end, largest_file))
        self._process.start()
        end.close()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def output(self):
        """All that is still unread, once the run and its jobs have ended."""
        with open(self._pipe.fileno(), encoding="utf-8", closefd=False) as file:
            text = file.read()
        self._process.join()
        return text

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.output()
