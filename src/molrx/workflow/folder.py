"""Keeping a results folder honest: what the config no longer asks for, and what is not ours."""

import re
import shutil
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from molrx.stages.registry import EVERY_TABLE
from molrx.workflow.job import PAPER, Job
from molrx.workflow.packs import packs_in
from molrx.workflow.plan import Plan

ASIDE = "_superseded"  # no scenario can have this name
_FORMAT_1 = ("thresholds.json", "run.json", "shards/*.json", "tallies/*.json")


def set_aside(plan: Plan) -> list[str]:
    """Copy or move aside whatever a run would replace. Returns what to tell the user."""
    results, planned = Path(plan.results), set(map(Path, plan.targets()))
    target, written = _new_folder(results / ASIDE), list(plan.receipts.written())
    earlier = [path for name in plan.scenarios for path in _format_1(plan, name)]
    earlier += sorted(filter(Path.exists, plan.receipts.of_earlier_release() & planned))
    safe = {path for _, path, intact in written if intact}
    # Each output that the run would replace, and that molrx did not write, with its job.
    foreign = {p: job for job in plan.stale for p in map(Path, job.outputs) if p not in safe}
    foreign = {path: job for path, job in foreign.items() if path.exists()}
    dropped = [p for owner, p, intact in written if intact and _is_dropped(plan, planned, owner, p)]
    for path in dict.fromkeys([*earlier, *foreign, *dropped]):
        inside = path.suffix in (".csv", ".json")
        place = target / (path.relative_to(results) if inside else Path("figures", path.name))
        place.parent.mkdir(parents=True, exist_ok=True)
        # Snakemake has seen the planned outputs already, and replaces them itself.
        (shutil.copy2 if path in planned else shutil.move)(path, place)
    for path, job in foreign.items():
        plan.receipts.adopt(job, path)

    # A new checkout comes with the numbered figures, and their copies need no mention.
    quiet = ("paper_figure", "claims") if earlier else () if written else ("paper_figure",)
    changed = [p for p, job in foreign.items() if p not in earlier and job.rule not in quiet]
    notes = []
    if earlier:
        notes.append(
            f"the results of an earlier molrx are kept in {target}, which `molrx.read_results` "
            "opens. Their counts are not reused, because the simulator has changed."
        )
    if changed:
        notes.append(f"not as molrx wrote it, so a copy is kept in {target}: {_some(changed)}.")
    if dropped:
        notes.append(f"the config no longer asks for {_some(dropped)}: moved to {target}.")
    return notes


def _is_dropped(plan: Plan, planned: set[Path], owner: str, path: Path) -> bool:
    """Whether the config no longer asks for this output, of a scenario or figure that it runs."""
    # The pulse table belongs to the numbered figures, which `only` may leave out.
    of_this_run = owner in plan.scenarios and path.name != "pulse.csv"
    return path not in planned and (of_this_run or path.with_suffix(".png") in planned)


def leftovers(plan: Plan, pending: Sequence[Job] = ()) -> list[str]:
    """Warnings about the files that are out of date, or that this config would not write.

    The `pending` jobs of a dry run are not mentioned.
    """
    every = plan.products + plan.left_out
    asked = {Path(path) for job in every for path in job.outputs}
    stale = []
    for job in plan.receipts.outdated(every):
        # The numbered figures that come with a checkout are no one's results.
        built = job.rule != "paper_figure" or plan.receipts.read(PAPER, job.name).key
        if built and job not in pending:
            stale += [path for path in map(Path, job.outputs) if path.exists()]
    unasked = [path for _, path, _ in plan.receipts.written() if path not in asked]
    records = sorted(Path(plan.results).glob("*/run.json"))
    unasked += [path.parent for path in records if path not in asked and path not in unasked]
    notes = [f"out of date, and not rebuilt by this run: {_some(stale)}."] if stale else []
    foreign = f"from another config, and not part of this one: {_some(unasked)}."
    return [*notes, foreign] if unasked else notes


def unused_work(plan: Plan) -> list[Path]:
    """The packs that no table of the config needs, their logs, and half-written files."""
    results, used = Path(plan.results), {Path(p) for job in plan.jobs for p in job.inputs}
    found = []
    for folder in sorted(results.glob("*/work/*")):
        if folder.parents[1].name not in plan.config.left_out:
            found += [path for path in map(Path, packs_in(folder)) if path not in used]
    logs = [p.parents[2] / "logs" / f"{p.parent.name}-{p.stem}.log" for p in found]
    partial = [p for f in (results, Path(plan.figures)) for p in f.rglob(".*.partial")]
    partial = [p for p in partial if re.search(r"\.[0-9a-f]{12}\.partial$", p.name)]
    return sorted({*found, *filter(Path.exists, logs), *partial})


def _format_1(plan: Plan, name: str) -> Iterator[Path]:
    """The files of a scenario that a release without receipts wrote."""
    results = Path(plan.results)
    folder = results / name
    marked = (results / ".markers" / name).is_dir() or (folder / "thresholds.json").exists()
    if not marked or (results / ".receipts" / name).exists():
        return
    for pattern in (*_FORMAT_1, *(f"{table}.csv" for table in EVERY_TABLE)):
        found = sorted(folder.glob(pattern))
        yield from (path for path in found if "*" not in pattern or path.stem.isdecimal())
    if (results / ".markers" / name / "figure").is_dir():
        images = (Path(plan.figures, f"{name}.{kind}") for kind in ("png", "pdf", "svg"))
        yield from filter(Path.exists, images)


def _new_folder(parent: Path) -> Path:
    stamp, count = time.strftime("%Y-%m-%d"), 1
    while (parent / f"{stamp}-{count}").exists():
        count += 1
    return parent / f"{stamp}-{count}"


def _some(paths: list[Path]) -> str:
    """The paths, with a folder in place of many files in it."""
    crowded = {p.parent for p in paths if p.name == "run.json"} if len(paths) > 6 else set()
    names = dict.fromkeys(f"{p.parent}/" if p.parent in crowded else str(p) for p in paths)
    return ", ".join(names)
