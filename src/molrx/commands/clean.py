"""`molrx clean`: free the space of work that the config no longer needs."""

import argparse
from pathlib import Path
from typing import Any

from molrx.commands import add_command

_EXAMPLES = """examples:
  molrx clean --dry-run
  molrx clean --configfile config/smoke.yaml

Give the config as you do to snakemake. Tables and figures are never deleted.
"""


def register(subparsers: Any) -> None:
    summary = "delete cached work that no table of the config needs"
    about = f"{summary.capitalize()}. Undoing an earlier edit then computes it again."
    parser = add_command(subparsers, "clean", run, summary, about, _EXAMPLES)
    parser.add_argument("-n", "--dry-run", action="store_true", help="list it and delete nothing")
    parser.add_argument("--configfile", nargs="+", default=[], type=Path, metavar="FILE")
    parser.add_argument("--config", nargs="+", default=[], metavar="KEY=VALUE")


def run(arguments: argparse.Namespace) -> None:
    from molrx.workflow.folder import ASIDE, unused_work
    from molrx.workflow.plan import Plan
    from molrx.workflow.runtime import hold_lock

    plan = Plan(arguments.configfile, {}, assignments=arguments.config)
    if not arguments.dry_run and Path(plan.results).is_dir():
        hold_lock(plan.results)
    paths = unused_work(plan)
    size = sum(path.stat().st_size for path in paths)
    for path in paths:
        if arguments.dry_run:
            print(path)
        else:
            path.unlink()
    print(f"{'would free' if arguments.dry_run else 'freed'} {size:,} bytes in {len(paths)} files")
    if (aside := Path(plan.results, ASIDE)).is_dir():
        print(f"{aside} holds older tables and figures. It is yours to delete.")
