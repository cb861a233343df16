"""`molrx decode`: decode a measured trace."""

import argparse
import sys
from itertools import combinations
from pathlib import Path
from typing import Any

from molrx.errors import InputError

_DESCRIPTION = """Decode an on-off keyed measurement with each detector and derivative order.

The delay, pulse, noise and thresholds are fitted on the first --train bits. Errors
are counted on the other bits, and printed as CSV."""

_EXAMPLES = """examples:
  fit on 50 bits and score the rest:
    molrx decode trace.csv --symbol-s 0.438 --start-s 11.607 --bits sent.bits --train 50

  decode a 200-bit message of which only the first bits are known:
    molrx decode trace.csv --symbol-s 0.5 --start-s 3 --bits head.bits --count 200 \\
        --decoded bits.csv --plot trace.png

  read a logger's file with several sensors, timed in milliseconds:
    molrx decode log.txt --symbol-s 2 --start-s 10 --bits sent.bits --train 30 \\
        --time-column 1 --time-unit ms --value-column pH
"""


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "decode",
        help="decode a measured trace",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    parser.add_argument("trace", type=Path, help="a table of times and sensor values")

    add = parser.add_argument_group("what was sent").add_argument
    add("--symbol-s", type=float, required=True, metavar="S", help="symbol duration in seconds")
    add("--start-s", type=float, required=True, metavar="S", help="release of the first bit")
    add("--bits", type=Path, required=True, metavar="FILE", help="the known bits, as 0 and 1")
    add("--train", type=int, metavar="K", help="fit on this many known bits (default: all)")
    add(
        "--count",
        type=int,
        metavar="K",
        help="length of the message with its training bits (default: that of --bits or, if all "
        "of those are for training, up to the end of the trace)",
    )

    add = parser.add_argument_group("reading the trace").add_argument
    add("--time-column", metavar="COLUMN", help="a name, or a position from 1")
    add("--value-column", metavar="COLUMN", help="a name, or a position from 1")
    add("--time-unit", metavar="UNIT", help="ns, us, ms, s, min or h (default: the header's, or s)")

    add = parser.add_argument_group("receivers").add_argument
    add("--samples", type=int, default=5, metavar="N", help="samples per symbol (default: 5)")
    add("--orders", type=int, nargs="+", metavar="M", help="derivative orders (default: 0 1 2 3)")
    add(
        "--detectors",
        nargs="+",
        metavar="NAME",
        help="as in a config, such as fstd mmse (default: all that can learn from known bits)",
    )
    add("--window", type=int, default=2, metavar="L", help="symbols of fitted pulse (default: 2)")
    add(
        "--max-delay-s",
        type=float,
        metavar="S",
        help="longest delay to search (default: the length of the training, up to 200 symbols)",
    )
    add(
        "--baseline",
        default="auto",
        metavar="MODE",
        help="fixed, track, or auto: track it if it drifts during the training (default: auto)",
    )

    add = parser.add_argument_group("output").add_argument
    add("--decoded", type=Path, metavar="FILE", help="write every detector's bits as CSV")
    add("--plot", type=Path, metavar="FILE", help="draw the decoding as .png, .pdf or .svg")
    add(
        "--plot-bits",
        type=int,
        nargs=2,
        metavar=("FIRST", "LAST"),
        help="the bits to draw, from 1 (default: up to 100 around the end of the training)",
    )


def run(arguments: argparse.Namespace) -> None:
    from molrx.files.bits import read_bits
    from molrx.files.output import write_atomic
    from molrx.files.traces import read_trace
    from molrx.measurement.decoding import decode_trace

    _check_outputs(arguments)
    trace = read_trace(
        arguments.trace,
        time_column=arguments.time_column,
        value_column=arguments.value_column,
        time_unit=arguments.time_unit,
    )
    decoding = decode_trace(
        *trace,
        symbol_s=arguments.symbol_s,
        start_s=arguments.start_s,
        bits=read_bits(arguments.bits),
        train=arguments.train,
        samples=arguments.samples,
        orders=arguments.orders,
        detectors=arguments.detectors,
        window=arguments.window,
        count=arguments.count,
        max_delay_s=arguments.max_delay_s,
        baseline=arguments.baseline,
        progress=True,
    )
    if arguments.plot:
        from molrx.plots.style import save, styled
        from molrx.plots.trace import draw_trace

        with styled():
            figure = draw_trace(*trace, decoding, arguments.trace.name, arguments.plot_bits)
            save(figure, [arguments.plot])
    if arguments.decoded:
        write_atomic(arguments.decoded, decoding.decisions_csv())

    notes = list(decoding.notes)
    if decoding.tracked and arguments.baseline.lower() == "auto":
        notes.append("the baseline drifts, so it was tracked. --baseline fixed turns that off.")
    if len(decoding.known) == decoding.train and not arguments.decoded:
        notes.append("no bit is known beyond the training. --decoded FILE saves the decisions.")
    for note in notes:
        print(f"molrx: note: {note}", file=sys.stderr)
    sys.stdout.write(decoding.summary_csv())


def _check_outputs(arguments: argparse.Namespace) -> None:
    files = {
        "the trace": arguments.trace,
        "--bits": arguments.bits,
        "--decoded": arguments.decoded,
        "--plot": arguments.plot,
    }
    given = [(name, path) for name, path in files.items() if path]
    for (first, a), (second, b) in combinations(given, 2):
        if a.samefile(b) if a.exists() and b.exists() else a.resolve() == b.resolve():
            raise InputError(f"{second} and {first} are the same file, {b}. Choose another name.")
    for path in (arguments.decoded, arguments.plot):
        if path and path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file. Give the name of a file to write.")
