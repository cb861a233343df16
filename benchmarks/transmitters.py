"""The trellis codes under Fig. 15's conditions, over a million bits each, and their intervals.

./run python benchmarks/transmitters.py codes | coverage
"""

import timing  # noqa: F401  isort: skip

import math
import sys
import warnings

import numpy as np

import molrx
from molrx.simulation.behaviour import behaviour_of
from molrx.simulation.counts import estimate
from molrx.simulation.engine import Run, count_errors

TAIL_S = 8.3

# The code, the bits per second, and log10 of the molecules per bit.
POINTS = [
    ("trellis_1_12", 12, 3.44),
    ("trellis_1_12", 24, 4.25),
    ("trellis_2_12", 24, 4.25),
    ("trellis_2_16", 24, 4.25),
    ("trellis_2_16", 24, 4.2),
]


def link_of(code: str, bit_rate: float, log10_per_bit: float) -> molrx.Link:
    alphabet = molrx.Alphabet(code=code)
    symbol_s = alphabet.information / bit_rate
    molecules = 10**log10_per_bit * alphabet.information / alphabet.mean
    memory = math.ceil(TAIL_S / symbol_s)
    return molrx.Link.from_channel(symbol_s=symbol_s, memory=memory, molecules=molecules, code=code)


def codes() -> None:
    for code, bit_rate, log10_per_bit in POINTS:
        link = link_of(code, bit_rate, log10_per_bit)
        beam = molrx.Beam(link)
        behaviour = behaviour_of(link, beam)
        run = Run(beam, link, behaviour.burst)
        [counts] = count_errors([run], range(10**6), np.random.SeedSequence(0))
        found = estimate(counts, behaviour.burst)
        print(
            f"{code} at {bit_rate} bit/s and 10^{log10_per_bit} per bit: {found.ber:.1e} "
            f"({found.ci_low:.1e} to {found.ci_high:.1e}), bursts of {behaviour.burst:.0f}, "
            f"{behaviour.operations:,} operations, a delay of {beam.looks_ahead} symbols, "
            f"a peak of {link.molecules * link.alphabet.peak:,.0f}"
        )


def coverage(runs: int = 60, bits: int = 30_000) -> None:
    """How often the interval of a short run holds the BER of all the runs together."""
    link = link_of("trellis_1_12", 6, 2.79)
    beam = molrx.Beam(link)
    run = Run(beam, link, behaviour_of(link, beam).burst)
    seeds = np.random.SeedSequence(0).spawn(runs)
    found = [estimate(count_errors([run], range(bits), seed)[0], run.burst) for seed in seeds]
    ber = np.mean([each.ber for each in found])
    held = sum(each.ci_low <= ber <= each.ci_high for each in found)
    print(f"{held} of {runs} intervals hold the BER of {ber:.1e}; bursts of {run.burst:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", molrx.ModelWarning)
    sys.stdout.reconfigure(line_buffering=True)
    {"codes": codes, "coverage": coverage}[sys.argv[1]]()
