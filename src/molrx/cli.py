"""The `molrx` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module, metadata

from molrx.errors import InputError

_COMMANDS = ("tables", "design", "decode", "init", "clean")

_EXAMPLES = """examples:
  molrx init study                     start a study folder
  molrx theory link.yaml               BER by analysis, as CSV
  molrx simulate link.yaml > ber.csv   BER by simulation, with intervals
  molrx design --symbol-ratio 0.25 --memory 200 --target-ber 1e-3
  molrx decode trace.csv --symbol-s 0.438 --start-s 11.607 --bits sent.bits --train 50
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return the exit status."""
    try:
        arguments = _parser().parse_args(argv)
        arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"molrx: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = error.filename or "the output"
        print(f"molrx: {place}: {error.strerror}. Check the path and free space.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("molrx: interrupted", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="molrx",
        description="A receiver workbench for molecular communication by diffusion.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=metadata.version("molrx"))
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _COMMANDS:
        import_module(f"molrx.commands.{name}").register(subparsers)
    return parser
