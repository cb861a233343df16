"""Keeping a results folder honest: one run at a time, and no file lost or left to mislead."""

import fcntl
import itertools
import re
import shutil
import subprocess
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import IO

from molrx._util.progress import warn
from molrx.errors import InputError
from molrx.files.output import file_hash
from molrx.paper.catalogue import FIGURES
from molrx.stages.registry import EVERY_TABLE
from molrx.workflow.plan import PAPER, Plan
from molrx.workflow.receipts import EARLIER, Receipt, write_receipt, written_files

ASIDE = "_superseded"  # no scenario can have this name
_STEP = re.compile(r"(thresholds|shard-\d+|first-\d+)\.json")  # the store can give these again


class InUse(InputError):
    """Another run holds the lock."""

    def __init__(self, results: str) -> None:
        super().__init__(f"another run is writing to {results}. Wait for it, or stop it.")


def hold_lock(results: str) -> IO[bytes]:
    """Keep other runs out until the returned file is closed.

    Unlike Snakemake's lock, this one dies with its process, so a killed run needs no `--unlock`.
    """
    Path(results).mkdir(parents=True, exist_ok=True)
    file = Path(results, ".lock").open("ab")  # noqa: SIM115
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InUse(results) from None
    except OSError:
        warn(f"{results} cannot be locked; start no second run")
    return file


class Archive:
    """Keeps what a run would replace or leave behind, in a new folder of `results/_superseded`.

    Create it before any job runs. Both of its methods return what to tell the user.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._results = Path(plan.results)
        self._planned = {Path(path) for product in plan.products for path in product.outputs}
        self._written = list(written_files(self._results, Path(plan.figures)))
        self._of_format_1 = [path for name in plan.scenarios for path in self._format_1(name)]

    def copy_foreign(self, with_checkout_figures: bool) -> list[str]:
        """Copy each planned output that this release did not write as it stands.

        A checkout comes with the numbered figures, which have no receipts. Those that git holds as
        they are need no copy, and the others no mention.
        """
        earlier = []
        edited = []
        for product in self._plan.products:
            receipt = self._plan.receipt(product)
            is_of_checkout = product.rule in FIGURES and not receipt.outputs
            if is_of_checkout and not with_checkout_figures:
                continue
            ours = {} if receipt.settings == EARLIER else receipt.outputs
            outputs = map(Path, product.outputs)
            present = {path: file_hash(path) for path in outputs if path.exists()}
            foreign = {path: each for path, each in present.items() if each != ours.get(path.name)}
            if is_of_checkout:
                foreign = {path: each for path, each in foreign.items() if not _is_committed(path)}
            for path in foreign:
                shutil.copy2(path, self._place(path))
                if receipt.settings == EARLIER or path in self._of_format_1:
                    earlier.append(path)
                elif not is_of_checkout and not (product.owner == PAPER and earlier):
                    edited.append(path)
            if foreign:  # a receipt with no settings marks them as copied, and as stale
                hashes = {**receipt.outputs, **{path.name: foreign[path] for path in foreign}}
                write_receipt(self._results, product.owner, product.name, Receipt(outputs=hashes))
        notes = []
        if earlier:
            notes.append(
                f"the results of an earlier molrx are kept in {self._folder}, which "
                "`molrx.read_results` opens. Their counts are not reused, since the code differs."
            )
        if edited:
            notes.append(f"not as molrx wrote it, so a copy is in {self._folder}: {_some(edited)}.")
        return notes

    def move_dropped(self) -> list[str]:
        """Move away the outputs of this run's scenarios that the config no longer asks for."""
        dropped = []
        for owner, path, is_intact in self._written:
            # The pulse table belongs to the numbered figures, which `only` may leave out.
            of_this_run = owner in self._plan.scenarios and path.name != "pulse.csv"
            is_other_format = path.with_suffix(".png") in self._planned
            is_dropped = path not in self._planned and (of_this_run or is_other_format)
            if is_dropped and is_intact and path.exists():
                if _STEP.fullmatch(path.name) or path.name == "wander.npz":
                    path.unlink(missing_ok=True)
                else:
                    dropped.append(path)
        for path in {*dropped, *self._of_format_1} - self._planned:
            if path.exists():
                shutil.move(path, self._place(path))
        if not dropped:
            return []
        return [f"the config no longer asks for {_some(dropped)}: moved to {self._folder}."]

    @cached_property
    def _folder(self) -> Path:
        names = (f"{time.strftime('%Y-%m-%d')}-{count}" for count in itertools.count(1))
        folders = (self._results / ASIDE / name for name in names)
        return next(folder for folder in folders if not folder.exists())

    def _place(self, path: Path) -> Path:
        is_image = path.suffix in (".png", ".pdf", ".svg")
        relative = Path("figures", path.name) if is_image else path.relative_to(self._results)
        (self._folder / relative).parent.mkdir(parents=True, exist_ok=True)
        return self._folder / relative

    def _format_1(self, name: str) -> Iterator[Path]:
        """A scenario's files from the release that had markers in place of receipts."""
        folder = self._results / name
        for pattern in ("shards/*.json", "tallies/*.json"):
            yield from (path for path in sorted(folder.glob(pattern)) if path.stem.isdecimal())
        markers = self._results / ".markers" / name
        is_marked = markers.is_dir() or (folder / "shards/0.json").exists()
        if is_marked and not (self._results / ".receipts" / name).exists():
            names = ["thresholds.json", "run.json", *(f"{table}.csv" for table in EVERY_TABLE)]
            yield from (folder / each for each in names)
            if (markers / "figure").is_dir():
                yield from (Path(self._plan.figures, f"{name}.{k}") for k in ("png", "pdf", "svg"))


def _is_committed(path: Path) -> bool:
    """Whether git's latest commit holds the file as it is, so that replacing it loses nothing."""
    command = ["git", "show", f"HEAD:./{path.name}"]
    try:
        shown = subprocess.run(command, cwd=path.parent, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):  # There is no git, or no such commit.
        return False
    return shown.stdout == path.read_bytes()


def leftovers(plan: Plan, to_be_rebuilt: Iterable[str] = ()) -> list[str]:
    """Warnings about the files that are out of date, or that this config would not write."""
    if plan.config.left_out:
        scenarios = plan.config.left_out | plan.scenarios
        plan = Plan(replace(plan.config, scenarios=scenarios, left_out={}))
    fine = {*to_be_rebuilt, *(path for each in plan.current() for path in each.outputs)}
    stale = []
    for product in plan.products:
        # The numbered figures that come with a checkout are no one's results.
        is_built = product.owner != PAPER or plan.receipt(product).settings
        if product.is_final and is_built:
            paths = (Path(path) for path in product.outputs if path not in fine)
            stale += [path for path in paths if path.exists() and path.suffix != ".npz"]

    results = Path(plan.results)
    asked = {Path(path) for product in plan.products for path in product.outputs}
    written = [path for _, path, _ in written_files(results, Path(plan.figures))]
    shown = (path for path in written if not _STEP.fullmatch(path.name) and path.suffix != ".npz")
    unasked = [path for path in shown if path not in asked]
    records = sorted(results.glob("*/run.json"))
    unasked += [path.parent for path in records if path not in asked and path not in unasked]
    if plan.config.unread:  # Those scenarios may own any of these files.
        unasked = []

    notes = []
    if stale:
        notes.append(f"out of date, and not rebuilt by this run: {_some(stale)}.")
    if unasked:
        notes.append(f"from another config, and not part of this one: {_some(unasked)}.")
    return notes


def _some(paths: list[Path]) -> str:
    """The paths, with a folder in place of many files in it."""
    crowded = {p.parent for p in paths if p.name == "run.json"} if len(paths) > 6 else set()
    names = dict.fromkeys(f"{p.parent}/" if p.parent in crowded else str(p) for p in paths)
    return ", ".join(names)
