"""`molrx channel | sinr | theory | simulate`: one table as CSV on standard output."""

import argparse
import functools
import sys
from typing import Any

from molrx.stages.registry import TABLES

_EXAMPLES = """examples:
  molrx {0} link.yaml > table.csv
  molrx {0} config/config.yaml --scenario long_sr025
  molrx {0} config/config.yaml config/smoke.yaml    (the second is merged over the first)

a whole link.yaml:
  scenarios:
    my_link:
      symbol_ratio: 0.5
      memory: 100
      log10_molecules: [6, 7]
      receivers: [{{detector: fstd, order: [0, 1, 2]}}]
"""


def register(subparsers: Any) -> None:
    for table, stage in TABLES.items():
        command, summary = stage.command, stage.summary
        if not command:
            continue
        parser = subparsers.add_parser(
            command,
            help=summary,
            description=f"Print {summary}, as CSV.",
            epilog=_EXAMPLES.format(command),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        add_config_arguments(parser, nargs="+")
        parser.set_defaults(run=functools.partial(print_table, table=table))


def add_config_arguments(parser: argparse.ArgumentParser, nargs: str) -> None:
    parser.add_argument("files", nargs=nargs, metavar="FILE.yaml", help="config files")
    parser.add_argument(
        "--scenario", action="append", metavar="NAME", help="only this scenario (repeatable)"
    )


def print_table(
    arguments: argparse.Namespace, table: str, **overrides: Any
) -> list[dict[str, Any]]:
    """Print a table for every scenario that asks for it, and return the rows."""
    from molrx.config.load import load_config
    from molrx.errors import InputError
    from molrx.stages.local import compute_table
    from molrx.stages.table import stack

    if arguments.scenario:
        overrides["only"] = arguments.scenario
    config = load_config(*arguments.files, overrides=overrides, table=table)
    scenarios = [s for s in config.scenarios.values() if table in s.tables]
    if not scenarios:
        raise InputError(f"no scenario makes the {table} table. Add it to a scenario's `tables`.")
    tables = []
    for scenario in scenarios:
        tables.append(compute_table(scenario, table))
        if not tables[-1].rows:
            print(f"molrx: {scenario.name}: no listed receiver has a {table} row", file=sys.stderr)
    whole = stack(tables)
    sys.stdout.buffer.write(whole.to_csv().encode())
    return whole.rows
