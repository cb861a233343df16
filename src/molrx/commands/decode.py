"""`molrx decode`: decode a measured trace."""

import argparse
import re
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

from molrx.commands import add_command
from molrx.errors import InputError

if TYPE_CHECKING:
    from molrx.files.traces import Trace
    from molrx.measurement.results import Decoding

# The options that go to `read_trace` and to `decode_trace`. An index may have a column for each.
_READING: dict[str, type] = {"time_column": str, "value_column": str, "time_unit": str}
_READING |= {"sheet": str, "rate_hz": float}
_DECODING: dict[str, type] = dict.fromkeys(("symbol_s", "start_s", "max_delay_s"), float)
_DECODING |= dict.fromkeys(("train", "count", "samples", "window"), int)
_DECODING |= dict.fromkeys(("timing", "gain", "baseline"), str)
_LISTS: dict[str, type] = {"orders": int, "detectors": str}
_OUTPUTS = ("decoded", "plot", "taps")

_DESCRIPTION = """Decode an on-off keyed measurement with each detector and derivative order.

The delay, pulse, noise and thresholds are fitted on the first --train bits, and timing,
gain and baseline are followed from there. Errors are counted on the other bits, and
printed as CSV. One row is marked as recommended."""

_EXAMPLES = """examples:
  fit on 50 bits and score the rest:
    molrx decode trace.csv --symbol-s 0.438 --start-s 11.607 --bits sent.bits --train 50

  decode a 200-bit message of which only the first bits are known:
    molrx decode trace.csv --symbol-s 0.5 --start-s 3 --bits head.bits --count 200 \\
        --decoded bits.csv --plot trace.png

  read a logger's file with several sensors, timed in milliseconds:
    molrx decode log.txt --symbol-s 2 --start-s 10 --bits sent.bits --train 30 \\
        --time-column 1 --time-unit ms --value-column pH

  find the message in a workbook without times, and keep its pulse for a scenario:
    molrx decode run.xlsx --rate-hz 1 --symbol-s 15 --bits sent.bits --train 50 --taps taps.csv

  decode each trace that an index lists, in the columns trace, bits, symbol_s and start_s:
    molrx decode index.csv --train 50
"""


def register(subparsers: Any) -> None:
    summary = "decode a measured trace"
    parser = add_command(subparsers, "decode", run, summary, _DESCRIPTION, _EXAMPLES)
    kinds = "a text, .xlsx, .mat or .npy file of readings, or an index of them"
    parser.add_argument("trace", type=Path, help=kinds)
    _add_input_arguments(parser)
    _add_receiver_arguments(parser)
    _add_output_arguments(parser)


def _add_input_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what was sent").add_argument
    add("--symbol-s", type=float, metavar="S", help="symbol duration in seconds, to within 5%%")
    add("--start-s", type=float, metavar="S", help="release of the first bit (default: find it)")
    add("--bits", type=Path, metavar="FILE", help="the known bits, as 0 and 1")
    add("--train", type=int, metavar="K", help="fit on this many known bits (default: all)")
    usual = "that of --bits or, if all of those are for training, up to the end of the trace"
    add("--count", type=int, metavar="K", help=f"bits in all, training included (default: {usual})")

    add = parser.add_argument_group("reading the trace").add_argument
    add("--time-column", metavar="COLUMN", help="a name, or a position from 1")
    add("--value-column", metavar="COLUMN", help="a name, or a position from 1")
    add("--time-unit", metavar="UNIT", help="ns, us, ms, s, min or h (default: the header's, or s)")
    add("--rate-hz", type=float, metavar="HZ", help="readings per second, if there are no times")
    add("--sheet", metavar="NAME", help="the workbook's sheet, or the MATLAB variable")


def _add_receiver_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("receivers").add_argument
    add("--samples", type=int, default=5, metavar="N", help="samples per symbol (default: 5)")
    add("--orders", type=int, nargs="+", metavar="M", help="derivative orders (default: 0 1 2 3)")
    usual = "all that can learn from known bits"
    add("--detectors", nargs="+", metavar="NAME", help=f"such as fstd mmse (default: {usual})")
    add("--window", type=int, default=2, metavar="L", help="symbols of fitted pulse (default: 2)")
    usual = "the length of the training, up to 200 symbols"
    add("--max-delay-s", type=float, metavar="S", help=f"longest delay sought (default: {usual})")

    modes = "MODE is fixed, track, or auto (the default): track it if it moves"
    add = parser.add_argument_group("following the link", modes).add_argument
    add("--timing", default="auto", metavar="MODE", help="or fit: only a steady symbol duration")
    add("--gain", default="auto", metavar="MODE", help="the height of the pulses")
    add("--baseline", default="auto", metavar="MODE", help="the level under them")


def _add_output_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--taps", type=Path, metavar="FILE", help="write the fitted pulse, for `taps_file`")
    add("--decoded", type=Path, metavar="FILE", help="write every detector's bits as CSV")
    add("--plot", type=Path, metavar="FILE", help="draw the decoding as .png, .pdf or .svg")
    shown = "the bits to draw, from 1 (default: up to 100 around the end of the training)"
    add("--plot-bits", type=int, nargs=2, metavar=("FIRST", "LAST"), help=shown)


def run(arguments: argparse.Namespace) -> None:
    from molrx.files.index import read_index
    from molrx.files.output import write_atomic

    _check_outputs(arguments)
    if (index := read_index(arguments.trace)) is not None:
        _run_batch(arguments, index)
        return
    trace, decoding = _decode(arguments)
    if arguments.taps:
        from molrx.measurement.pulse import taps_text

        write_atomic(arguments.taps, taps_text(decoding))
    if arguments.plot:
        from molrx.plots.style import save, styled
        from molrx.plots.trace import draw_trace

        with styled():
            figure = draw_trace(*trace, decoding, arguments.trace.name, arguments.plot_bits)
            save(figure, [arguments.plot])
    if arguments.decoded:
        write_atomic(arguments.decoded, decoding.decisions_csv())

    print(f"molrx: {decoding.described()}\nmolrx: {trace.source}", file=sys.stderr)
    notes = list(decoding.notes)
    if len(decoding.known) == decoding.train and not arguments.decoded:
        notes.append("no bit is known beyond the training. --decoded FILE saves the decisions.")
    for note in notes:
        print(f"molrx: note: {note}", file=sys.stderr)
    sys.stdout.write(decoding.summary_csv())


def _decode(arguments: argparse.Namespace) -> tuple["Trace", "Decoding"]:
    from molrx.files.bits import read_bits
    from molrx.files.traces import read_trace
    from molrx.measurement.decoding import decode_trace

    given = vars(arguments)
    for key, example in (("symbol_s", "--symbol-s 0.5"), ("bits", "--bits sent.bits")):
        if given[key] is None:
            raise InputError(f"{key} is missing. Give it as in {example}, or in an index's column.")
    trace = read_trace(arguments.trace, **{key: given[key] for key in _READING})
    options = {key: given[key] for key in (*_DECODING, *_LISTS)}
    decoding = decode_trace(*trace, bits=read_bits(arguments.bits), progress=True, **options)
    return trace, replace(decoding, notes=(*trace.notes, *decoding.notes))


def _run_batch(arguments: argparse.Namespace, index: list[tuple[int, dict[str, str]]]) -> None:
    """Decode each row of an index. A cell replaces the option that its column is named after."""
    from molrx._util.progress import progress
    from molrx.files.output import to_csv
    from molrx.measurement.batch import COLUMNS, batch_rows

    for name in _OUTPUTS:
        if vars(arguments)[name]:
            raise InputError(f"--{name} is for one trace, and {arguments.trace} lists several.")
    results: list[tuple[str, Decoding | str]] = []
    for line, cells in progress(index, "traces"):
        name = cells.get("trace", f"line {line}")
        try:
            own = vars(arguments) | _settings(arguments.trace, line, cells)
            trace, decoding = _decode(argparse.Namespace(**own))
            results.append((name, replace(decoding, steady=None)))
            said = [f"{name}: {trace.source}", *(f"note: {name}: {n}" for n in decoding.notes)]
        except InputError as error:
            results.append((name, str(error)))
            said = [f"{name} failed: {error}"]
        for text in said:
            print(f"molrx: {text}", file=sys.stderr)
    sys.stdout.write(to_csv(COLUMNS, batch_rows(results)))
    if failed := sum(isinstance(result, str) for _, result in results):
        raise InputError(f"{failed} of {len(results)} traces failed, and are not in the totals.")


def _settings(index: Path, line: int, cells: dict[str, str]) -> dict[str, Any]:
    if "trace" not in cells or "" in cells:
        raise InputError(
            f"{index}, line {line}: the row does not fit the header. Name a trace in each row, and "
            "separate columns by semicolons if numbers have decimal commas."
        )
    settings: dict[str, Any] = {}
    for key, kind in ({"trace": Path, "bits": Path} | _READING | _DECODING | _LISTS).items():
        try:
            if key in cells and kind is Path:
                settings[key] = index.parent / cells[key].replace("\\", "/")
            elif key in cells and key in _LISTS:
                settings[key] = [_typed(each, kind) for each in re.findall(r"[\w.-]+", cells[key])]
            elif key in cells:
                settings[key] = _typed(cells[key], kind)
        except ValueError:
            raise InputError(
                f"{index}, line {line}: {key} is {cells[key]!r}. "
                f"Give a {'whole' if kind is int else 'plain'} number."
            ) from None
    return settings


def _typed(cell: str, kind: type) -> Any:
    """A spreadsheet may write a whole number as 50.0, but 1.000 may mean a thousand."""
    if kind is str:
        return cell
    return int(re.sub(r"[.,]0{1,2}$", "", cell)) if kind is int else float(cell.replace(",", "."))


def _check_outputs(arguments: argparse.Namespace) -> None:
    files = {f"--{name}": vars(arguments)[name] for name in ("bits", *_OUTPUTS)}
    files = {"the trace": arguments.trace} | files
    given = [(name, path) for name, path in files.items() if path]
    for (first, a), (second, b) in combinations(given, 2):
        if second == "--bits":
            continue  # one file may hold both inputs
        if a.samefile(b) if a.exists() and b.exists() else a.resolve() == b.resolve():
            raise InputError(f"{second} and {first} are the same file, {b}. Choose another name.")
    for path in map(vars(arguments).get, _OUTPUTS):
        if path and path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file. Give the name of a file to write.")
