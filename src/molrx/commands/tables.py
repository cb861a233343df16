"""`molrx channel | sinr | theory | simulate`: one table as CSV on standard output."""

import argparse
import functools
import sys
from typing import Any

from molrx._util.progress import is_watched, say
from molrx.commands import add_command
from molrx.stages.registry import TABLES
from molrx.support import ESTIMATORS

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
        if command := stage.command:
            run = functools.partial(print_table, table=table)
            about, examples = f"Print {stage.summary}, as CSV.", _EXAMPLES.format(command)
            parser = add_command(subparsers, command, run, stage.summary, about, examples)
            add_config_arguments(parser, nargs="+")
            if table == "ber":
                add_estimator_argument(parser)
                parser.set_defaults(run=_print_ber)


def add_config_arguments(parser: argparse.ArgumentParser, nargs: str) -> None:
    add = parser.add_argument
    add("files", nargs=nargs, metavar="FILE.yaml", help="config files")
    add("--scenario", action="append", metavar="NAME", help="only this scenario (repeatable)")
    add("--cores", type=int, default=1, metavar="N", help="how many processes share the rows (1)")


def add_estimator_argument(parser: argparse.ArgumentParser) -> None:
    meaning = "counting, or splitting for error rates that are too low to count"
    parser.add_argument("--estimator", choices=ESTIMATORS, metavar="NAME", help=meaning)


def chosen_scenarios(arguments: argparse.Namespace) -> dict[str, Any]:
    """The scenarios that the command line names, before any flag is applied to them."""
    from molrx.config.load import load_config

    chosen = {"only": arguments.scenario} if arguments.scenario else None
    return load_config(*arguments.files, overrides=chosen, table="channel").scenarios


def _print_ber(arguments: argparse.Namespace) -> None:
    if arguments.estimator:
        changes = {name: {"estimator": arguments.estimator} for name in chosen_scenarios(arguments)}
        print_table(arguments, "ber", scenarios=changes)
    else:
        print_table(arguments, "ber")


def print_table(
    arguments: argparse.Namespace, table: str, **overrides: Any
) -> list[dict[str, Any]]:
    """Print a table for every scenario that asks for it, and return the rows."""
    from molrx.compute.tables import compute_table
    from molrx.config.load import load_config
    from molrx.errors import InputError
    from molrx.stages.table import stack

    if arguments.scenario:
        overrides["only"] = arguments.scenario
    config = load_config(*arguments.files, overrides=overrides, table=table)
    scenarios = [s for s in config.scenarios.values() if table in s.tables]
    if not scenarios:
        raise InputError(f"no scenario makes the {table} table. Add it to a scenario's `tables`.")
    tables = []
    for scenario in scenarios:
        for text in () if is_watched() else scenario.files_read:  # A terminal is told anyway.
            say(text)
        tables.append(compute_table(scenario, table, arguments.cores))
        if not tables[-1].rows:
            print(f"molrx: {scenario.name}: no listed receiver has a {table} row", file=sys.stderr)
    whole = stack(tables)
    sys.stdout.buffer.write(whole.to_csv().encode())
    return whole.rows
