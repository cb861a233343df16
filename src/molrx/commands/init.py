"""`molrx init`: a study folder that runs against the installed package."""

import argparse
from pathlib import Path
from typing import Any

from molrx.study import create_study

_EXAMPLES = """example:
  molrx init study
  cd study
  snakemake --cores 2 --configfile config/smoke.yaml
"""


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "init",
        help="write a study folder: Snakefile, configs and profiles",
        description="Write a study folder. A file that exists is never overwritten.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    for path, written in create_study(arguments.folder).items():
        print(f"wrote {path}" if written else f"kept  {path} (it exists)")
