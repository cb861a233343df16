"""Errors of `decode_trace` on a seeded family of generated traces, and its time against length.

./run python benchmarks/decoding.py [FIRST_SEED [TRACES]]

With an earlier release's src/ on PYTHONPATH it scores that release's `mmse`, and its best row in
hindsight. Seeds below 1,000 were used while the method was developed.
"""

from timing import best_seconds  # isort: skip

import sys
from functools import partial
from pathlib import Path

import pandas as pd

from molrx import decode_trace

sys.path.append(str(Path(__file__).parents[1] / "tests/helpers"))
from traces import START, Kind, drawn, trace

FIRST, TRACES = map(int, [*sys.argv[1:], *(1000, 160)[len(sys.argv) - 1 :]])


def decode(time: object, value: object, bits: object) -> object:
    return decode_trace(time, value, bits=bits, symbol_s=1, start_s=START, train=50, orders=[0, 1])


def scores(seed: int) -> dict[str, object]:
    kind = drawn(seed)
    found = decode(*trace(kind, seed))
    errors = {"mmse": found["mmse", 0].errors, "hindsight": min(o.errors for o in found.outcomes)}
    if hasattr(found, "recommended"):
        errors["recommended"] = found.recommended.errors
        errors["unwarned"] = found.recommended.errors * ("degrades" not in " ".join(found.notes))
    steady = kind[:2] == (0, 1) and not kind.drift and not kind.sway
    return {"seed": seed, "kind": "steady" if steady else "drifting", "decay": kind.decay} | errors


if __name__ == "__main__":
    table = pd.DataFrame(map(scores, range(FIRST, FIRST + TRACES))).set_index("seed")
    groups = table.groupby(["kind", "decay"])
    print(groups.sum().assign(bits=150 * groups.size()))
    print("traces with no error:", (table.iloc[:, 2:] == 0).groupby(table["kind"]).sum(), sep="\n")
    print("the worst:", table.sort_values(table.columns[-2]).tail(8), sep="\n")
    if FIRST >= 1000:
        traces = [trace(Kind(clock=0.01, gain=3), 0, count) for count in (5_000, 50_000)]
        short, long = best_seconds(*(partial(decode, *each) for each in traces), repeats=1)
        print(f"5,000 bits take {short:.1f} s, and 50,000 take {long / short:.1f} times as long")
