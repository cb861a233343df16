"""Bringing the settings files up to date. From their times, Snakemake then sees what is stale."""

import os
import time
from datetime import UTC, datetime
from pathlib import Path

from molrx.files.output import write_atomic
from molrx.workflow.plan import PAPER, Plan, Product
from molrx.workflow.settings import Settings


def settings_files(plan: Plan) -> dict[Path, list[Product]]:
    """The path of each settings file, with the products that are made from it."""
    files: dict[Path, list[Product]] = {}
    for product in plan.products:
        path = Path(plan.results, "_settings", product.owner, f"{product.rule}.json")
        files.setdefault(path, []).append(product)
    return files


def changed_settings(plan: Plan) -> list[Path]:
    """The settings files that are missing, or that hold something else than the plan's."""
    changed = []
    for path, products in settings_files(plan).items():
        try:
            on_disk = Settings.from_text(path.read_text("utf-8"))[0].digest
        except (OSError, ValueError, KeyError, TypeError):
            on_disk = None
        if on_disk != plan.settings(products[0]).digest:
            changed.append(path)
    return changed


def refresh_settings(plan: Plan, only_missing: bool = False) -> None:
    """Write each settings file that has changed, or from which an output must be made again.

    Snakemake overlooks a newer input whose checksum is the one in its records. A file therefore
    holds the time at which it was written. After an undo it gets back the time that its outputs'
    receipts have, and then nothing reruns.
    """
    files = settings_files(plan)
    changed = set(changed_settings(plan))
    matching = {product.outputs[0] for product in plan.matching_receipts()}
    now = datetime.now(UTC).isoformat()
    _mend_future_times([*files, *(Path(path) for each in plan.products for path in each.outputs)])
    for path, products in files.items():
        if only_missing and path.exists():
            continue
        made = [each for each in products if any(map(os.path.exists, each.outputs))]
        stale = [each for each in made if each.outputs[0] not in matching]
        if stale or path in changed:
            is_undo = made and not stale
            written = plan.receipt(made[0]).written if is_undo else now
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomic(path, plan.settings(products[0]).to_text(written))
            _wait_until_newer(path, [Path(output) for each in stale for output in each.outputs])
    if not only_missing:
        # A job must not run from the settings of a table that the config has dropped.
        for owner in [*plan.scenarios, PAPER]:
            for path in set(Path(plan.results, "_settings", owner).glob("*.json")) - files.keys():
                path.unlink(missing_ok=True)


def _mend_future_times(paths: list[Path]) -> None:
    """A copy from a machine whose clock is ahead would look newer than any edit."""
    for path in paths:
        if path.exists() and path.stat().st_mtime > time.time():
            path.touch()


def _wait_until_newer(path: Path, outputs: list[Path]) -> None:
    """On a file system with coarse times, a file that was just written can tie with the outputs."""
    newest = max((each.stat().st_mtime for each in outputs if each.exists()), default=0.0)
    while path.stat().st_mtime <= newest:
        time.sleep(0.02)
        path.touch()
