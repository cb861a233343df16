"""The frame around each script in workflow/scripts: its arguments, its log and its outputs."""

import argparse
import contextlib
import gc
import os
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from molrx.errors import InputError
from molrx.files.output import file_hash, write_atomic
from molrx.receivers.user_files import check_files
from molrx.scenario.inputs import check_inputs
from molrx.scenario.settings import Scenario
from molrx.stages.table import Table
from molrx.store.code import Code, CodeReader
from molrx.store.work import WorkStore
from molrx.workflow.receipts import Receipt, write_receipt
from molrx.workflow.settings import Settings, code_of, needs_of

ERROR = "molrx: error: "  # starts the line of a log that says why its job failed
_ONE_FILE = ("taps", "wander", "thresholds", "earlier", "splits")  # a rule may leave one empty
_MANY_FILES = ("shards", "tables")


class Job:
    """One run of a script.

    Attributes:
        inputs: The rule's named inputs, such as `inputs.taps`.
        outputs: The paths to write.
        cores: How many processes it may use.
        settings: The content of its settings file.
        scenarios: The scenarios in that file, by name. Most rules have one, which is `scenario`.
        warnings: Those that it has given so far.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.inputs = arguments
        self.outputs: list[str] = arguments.output
        self.cores: int = arguments.cores
        self.warnings: list[str] = []
        self._settings_file = Path(arguments.settings)
        self._results = self._settings_file.parents[2]  # from <results>/_settings/<owner>/<rule>
        self.settings, self._written = Settings.from_text(self._settings_file.read_text("utf-8"))
        self.scenarios = self.settings.scenarios()
        self._input_hashes = self._hash_inputs()
        # A conda environment can have other versions of the libraries than the settings name.
        self._code = self._read_code()
        self.check_unchanged()

    @property
    def scenario(self) -> Scenario:
        [scenario] = self.scenarios.values()
        return scenario

    @contextlib.contextmanager
    def store(self) -> Iterator[WorkStore]:
        """The scenario's store of finished work. The log gets what was found and what computed."""
        folder = Path(self.inputs.store)
        kinds = needs_of(self.settings.name).kinds
        with WorkStore(self.scenario, folder, self._code, self.check_unchanged) as store:
            yield store
        for kind in kinds:
            # A missing folder means that the user has deleted the store, and reruns this job.
            (folder / kind).mkdir(parents=True, exist_ok=True)
            unit = "bits" if kind == "simulate" else "cells"
            print(f"{unit} computed: {store.computed[kind]:,}")
            print(f"{unit} found in {folder}: {store.reused[kind]:,}")

    def warn(self, text: str) -> None:
        """Give a warning. Each run repeats it for as long as the outputs are current."""
        print(f"molrx: warning: {text}")
        self.warnings.append(text)

    def write_table(self, table: Table) -> None:
        print(f"rows: {len(table.rows):,}")
        for text in table.warnings:
            self.warn(text)
        self.write(table.to_csv())

    def write(self, *contents: str | bytes | Iterable[bytes]) -> None:
        """Write one content to each output, whole or not at all, and then the receipt."""
        self.check_unchanged()
        # Another run may have begun, if this job has outlived its own.
        settings_now = Settings.from_text(self._settings_file.read_text("utf-8"))[0]
        if settings_now.digest != self.settings.digest or self._hash_inputs() != self._input_hashes:
            raise InputError(f"a newer run has begun, so {self.outputs[0]} is left to it.")
        hashes = {}
        for path, content in zip(self.outputs, contents, strict=True):
            hashes[Path(path).name] = write_atomic(path, content)
            print(f"wrote {path}")
        is_scenario_figure = self.settings.name == "scenario_figure"
        name = "figure" if is_scenario_figure else Path(self.outputs[0]).stem
        digest = self.settings.digest
        receipt = Receipt(digest, self._written, self._input_hashes, hashes, self.warnings)
        write_receipt(self._results, self._settings_file.parent.name, name, receipt)

    def check_unchanged(self) -> None:
        """Refuse to go on if the code or a user's file is no longer what the settings describe."""
        name = self.settings.name
        if needs_of(name).kinds or name in ("channel", "sinr", "merge"):
            check_inputs(self.scenario)
            if "receivers" not in needs_of(name).ignored:
                check_files(self.scenario.receivers)
        for part, present in self._read_code().items():
            if present != self._code[part] or present.source != self.settings.code[part].source:
                raise InputError(f"the code changed after this run began ({part}). Run again.")

    def _read_code(self) -> dict[str, Code]:
        return code_of(self.settings.name, list(self.scenarios.values()), CodeReader())

    def _hash_inputs(self) -> dict[str, str]:
        paths = [getattr(self.inputs, name) for name in _ONE_FILE]
        paths += [path for name in _MANY_FILES for path in getattr(self.inputs, name)]
        return {os.path.relpath(path, self._results): file_hash(path) for path in paths if path}


def run(main: Callable[[Job], None]) -> None:
    """Run a script's `main` with the command line's arguments. All that it says goes to its log."""
    gc.freeze()  # collections then skip what was imported, which saves a quarter of a short job
    # A folder's name may start with a dash, and must not pass for an option.
    words = [f"./{word}" if word.startswith("-") and "/" in word else word for word in sys.argv[1:]]
    arguments = _parser().parse_args(words)
    try:
        with (
            Path(arguments.log).open("w", encoding="utf-8", buffering=1) as log,
            contextlib.redirect_stdout(log),
            contextlib.redirect_stderr(log),
        ):
            succeeded = _run_in_log(main, arguments)
    except OSError as error:
        sys.exit(f"molrx: {arguments.log}: {plain_message(error)}")
    if not succeeded:
        sys.exit(f"molrx: {arguments.output[0]} was not written. {arguments.log} says why.")


def plain_message(error: InputError | OSError) -> str:
    """The cause and the fix, for an error that is no fault of the code."""
    if isinstance(error, InputError) or not error.strerror:
        return str(error)
    place = error.filename or "a write failed"
    return f"{place}: {error.strerror}. Free some space or mend the path, then run again."


def _run_in_log(main: Callable[[Job], None], arguments: argparse.Namespace) -> bool:
    started = time.monotonic()
    print(f"making {', '.join(arguments.output)} from {arguments.settings}")
    try:
        job = Job(arguments)
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: job.warn(" ".join(str(text).split()))
            main(job)
    except (InputError, OSError) as error:
        message = plain_message(error)
    except Exception as error:
        traceback.print_exc()
        message = f"{type(error).__name__}: {error}. {arguments.log} has more."
    else:
        print(f"finished in {time.monotonic() - started:.1f} s")
        return True
    print(ERROR + " ".join(message.split()))
    return False


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="A job of the workflow. Snakemake starts it.")
    parser.add_argument("--settings", required=True)
    parser.add_argument("--output", required=True, nargs="+")
    parser.add_argument("--log", required=True)
    parser.add_argument("--store")
    parser.add_argument("--cores", type=int, default=1)
    for name in _ONE_FILE:
        parser.add_argument(f"--{name}", nargs="?")
    parser.add_argument("--tables", nargs="+", default=[])
    parser.add_argument("--shards", type=_lines_of, default=[], help="a file that lists them")
    return parser


def _lines_of(path: str) -> list[str]:
    return os.fsdecode(Path(path).read_bytes()).splitlines()
