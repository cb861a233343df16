"""The subcommands of `molrx`. Each module has `register(subparsers)`."""

import argparse
from collections.abc import Callable
from typing import Any


def add_command(
    subparsers: Any, name: str, run: Callable[..., Any], summary: str, about: str, examples: str
) -> argparse.ArgumentParser:
    """`summary` stands in the list of commands, and `about` opens the command's own help."""
    parser = subparsers.add_parser(name, help=summary, description=about, epilog=examples)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.set_defaults(run=run)
    return parser
