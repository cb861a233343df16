"""The `molrx` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module, metadata

from molrx.errors import InputError, ModelWarning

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
        with _printed_warnings():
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


@contextmanager
def _printed_warnings() -> Iterator[None]:
    """Print each distinct warning as one line, whatever Python's own filters say."""
    printed = set()

    def show(message: Warning | str, *_: object) -> None:
        if str(message) not in printed:
            printed.add(str(message))
            print(f"molrx: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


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
