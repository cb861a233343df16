"""`molrx init`: a study folder that runs against the installed package."""

import argparse
from pathlib import Path
from typing import Any

from molrx.commands import add_command
from molrx.workflow.study import create_study

_EXAMPLES = """example:
  molrx init study
  cd study
  snakemake --cores 2 --configfile config/smoke.yaml
"""


def register(subparsers: Any) -> None:
    summary = "write a study folder: Snakefile, configs and profiles"
    about = "Write a study folder. A file that exists is never overwritten."
    parser = add_command(subparsers, "init", run, summary, about, _EXAMPLES)
    parser.add_argument("folder", type=Path, metavar="DIR")


def run(arguments: argparse.Namespace) -> None:
    for path, written in create_study(arguments.folder).items():
        print(f"wrote {path}" if written else f"kept  {path} (it exists)")
