"""`molrx design`: the fewest molecules, or the highest rate or distance, for a target BER."""

import argparse
import sys
import warnings
from typing import Any

from molrx.commands import add_command
from molrx.commands.tables import (
    add_config_arguments,
    add_estimator_argument,
    chosen_scenarios,
    print_table,
)
from molrx.errors import InputError, ModelWarning

_LINK = {
    "symbol_ratio": "Sr, the symbol duration over the channel's peak time",
    "symbol_s": "the symbol duration in seconds, in place of Sr",
    "bit_rate": "information bits per second, in place of Sr",
    "memory": "L, in symbols",
    "memory_s": "the tail's duration in seconds, in place of L",
    "molecules": "M, when solving for the rate or the distance",
    "molecules_per_bit": "the mean released per information bit, in place of M",
    "levels": "Q (2)",
    "prob_one": "the probability of a 1 (0.5)",
    "amounts": "what each level releases as a share of M, as in 0,0.2,0.55,1 or [[1,0],[0,1]]",
    "molecule_types": "as in '[{diffusion_um2_s: 100}, {diffusion_um2_s: 60}]'",
    "priors": "the probability of each level, as in 0.4,0.3,0.2,0.1",
    "code": "such as hamming_7_4, convolutional_7_5 or trellis_2_16, or a file of codewords (none)",
    "transmitter": "such as power_adjustment_3, or a function in the transmitter file (none)",
    "transmitter_file": "the Python file of your own transmitter",
    "noise_per_s": "the background count per second, in place of the SNR",
    "samples": "N, per symbol (5)",
    "snr_db": "the SNR, held fixed as M varies (10)",
    "noise": "the background count per sample, held fixed in place of the SNR",
    "delay_s": "when the receiver's symbol begins, in seconds after the release, or auto (0)",
    "arrivals": "the counts: poisson, gaussian, binomial, multinomial or particles (poisson)",
    "distance_um": "r0 (15)",
    "radius_um": "rr (5)",
    "diffusion_um2_s": "D (100)",
}
_LISTS = ("amounts", "priors", "molecule_types")
_SETTINGS = ("target_ber", "max_bits", "solve_for", "estimator")

_EXAMPLES = """examples:
  molrx design --symbol-ratio 0.25 --memory 200 --target-ber 1e-3
  molrx design link.yaml --target-ber 1e-5 --max-bits 1e8
  molrx design link.yaml --target-ber 1e-9 --estimator splitting
  molrx design --molecules 1e4 --memory-s 8 --solve-for bit_rate --target-ber 1e-3

A config can name any channel and its own receivers. With none listed, every detector but full
MLSD is compared, at orders 0 to 3 and its default window. The last row is the limit: no receiver
with the same N needs fewer molecules.
"""

_NOTES = {
    "error floor": "an error floor near {least_ber:.3g} makes the target unreachable",
    "out of range": "the answer lies outside the range that is searched",
    "unresolved": "the simulation could not show where the target is reached; raise --max-bits, "
    "or try --estimator splitting",
}


def register(subparsers: Any) -> None:
    summary = "the fewest molecules that each receiver needs for a target BER"
    about = "Print each receiver's smallest M, best order, threshold and cost, best first, as CSV."
    parser = add_command(subparsers, "design", run, summary, about, _EXAMPLES)
    add_config_arguments(parser, nargs="*")
    parser.add_argument("--target-ber", metavar="BER", help="replaces the config's target_ber")
    parser.add_argument("--max-bits", metavar="BITS", help="the most that one simulation may use")
    add_estimator_argument(parser)
    parser.add_argument(
        "--solve-for",
        metavar="KEY",
        help="molecules (the default), molecules_per_bit, bit_rate or distance_um",
    )
    link = parser.add_argument_group("a link on the paper's channel, in place of a config")
    for key, meaning in _LINK.items():
        link.add_argument("--" + key.replace("_", "-"), metavar="X", help=meaning)


def _as_list(key: str, text: str) -> Any:
    """A flag's list, written as in a config. The outer brackets can be left out."""
    from molrx.config.document import Node, parse

    def plain(node: Node) -> Any:
        if isinstance(node.value, dict):
            return {name: plain(each) for name, each in node.value.items()}
        return [*map(plain, node.value)] if isinstance(node.value, list) else node.value

    listed = plain(parse(f"[{text}]", f"--{key.replace('_', '-')}"))
    return listed[0] if len(listed) == 1 and isinstance(listed[0], list) else listed


def run(arguments: argparse.Namespace) -> None:
    from molrx.config.keys import unused_design_keys

    given = {key: value for key, value in vars(arguments).items() if value is not None}
    link = {key: given[key] for key in _LINK if key in given}
    link |= {key: _as_list(key, link[key]) for key in _LISTS if key in link}
    if bool(link) == bool(arguments.files):
        raise InputError("give either a config, or a link, as with --symbol-ratio and --memory.")
    settings = {key: given[key] for key in _SETTINGS if key in given}
    for text in unused_design_keys(link | settings):
        warnings.warn(text, ModelWarning, stacklevel=1)
    names = ["link"]
    if arguments.files:
        known = chosen_scenarios(arguments)
        names = [n for n, s in known.items() if "target_ber" in settings or s.target_ber]
    if not names or (link and "target_ber" not in settings):
        raise InputError("no target was given. Add --target-ber, as in --target-ber 1e-3.")
    scenarios = {name: link | settings | {"tables": "design"} for name in names}
    for row in print_table(arguments, "design", scenarios=scenarios):
        if row["status"] in _NOTES:
            receiver = " ".join(str(row[key]) for key in ("detector", "tail") if row[key])
            note = _NOTES[row["status"]].format(**row)
            if row["status"] == "unresolved" and "cause" in row:
                cause = row["cause"] or "its intervals are too wide"
                note = f"splitting could not show where the target is reached, because {cause}"
            if row["detector"] == "limit" and row["status"] == "unresolved":
                note = "no limit could be shown, beyond any bound in ci_low or ci_high"
            print(f"molrx: {row['scenario']}: {receiver}: {note}", file=sys.stderr)
