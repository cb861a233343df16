"""Errors and notes of `decode_trace` on seeded families of traces, and its time against length.

./run python benchmarks/decoding.py [FIRST_SEED [TRACES]]

Each seed gives one trace that is steady or drifts, and one that also has a pause or a change of
delay. Seeds below 4,000 were used while the method was developed.
"""

from timing import best_seconds  # isort: skip

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from molrx import decode_trace
from molrx.measurement.results import Decoding

sys.path.append(str(Path(__file__).parents[1] / "tests/helpers"))
from traces import START, Kind, drawn, trace, upset

FIRST, TRACES = map(int, [*sys.argv[1:], *(4000, 600)[len(sys.argv) - 1 :]])


def decode(time: object, value: object, bits: object) -> Decoding:
    return decode_trace(time, value, bits=bits, symbol_s=1, start_s=START, train=50, orders=[0, 1])


def has_slipped(decided: np.ndarray, sent: np.ndarray) -> bool:
    """By a plain search: some 20 bits have 6 errors or more, and at most one at another shift."""

    def errors(shift: int) -> np.ndarray:
        return np.convolve((np.roll(decided, -shift) != sent)[50:], np.ones(20), "valid")

    return any(np.any((errors(0) >= 6) & (errors(shift) <= 1)) for shift in range(-4, 5))


def scores(seed: int, kind: Kind) -> dict[str, object]:
    time, value, bits = trace(kind, seed)
    found = decode(time, value, bits)
    best, moves = found.recommended, kind[:2] != (0, 1) or kind.drift or kind.sway
    slipped = has_slipped(best.decisions, bits[: len(best.decisions)])
    family = (
        "slipped" if slipped else "upset" if kind.upset[1] else "drifting" if moves else "steady"
    )
    return {"seed": seed, "family": family, "traces": 1, "errors": best.errors} | {
        "flawless": best.errors == 0,
        "without slips": found.errors_without_slips,
        "slip noted": bool(found.slips),
        "upset noted": bool(found.upsets),  # what is said if only the training is known
        "within 16 bits": any(abs(bit - kind.upset[0]) <= 16 for bit in found.upsets),
        "upset or poor fit": bool(found.upsets) or "the fit " in " ".join(found.notes),
    }


if __name__ == "__main__":
    seeds = range(FIRST, FIRST + TRACES)
    table = pd.DataFrame(scores(seed, kind(seed)) for seed in seeds for kind in (drawn, upset))
    print(table.set_index("seed").groupby("family").sum().to_string())
    if FIRST >= 4000:
        traces = [trace(Kind(clock=0.01, gain=3), 0, count) for count in (5_000, 50_000)]
        short, long = best_seconds(*(partial(decode, *each) for each in traces), repeats=1)
        print(f"5,000 bits take {short:.1f} s, and 50,000 take {long / short:.1f} times as long")
