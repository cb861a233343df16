"""The CPU time of a sweep over M with four receivers, and of its design.

./run python benchmarks/sweep.py

Put an earlier release's src/ on PYTHONPATH to time that one.
"""

import timing  # noqa: F401  # isort: skip

import time

from molrx import compute_table, load_config

LINK = {"symbol_ratio": 0.5, "memory": 100, "max_bits": 1e7, "target_ber": 1e-3}
LINK |= {"log10_molecules": {"from": 5, "to": 9, "step": 0.25}}
RECEIVERS = [
    {"detector": ["fstd", "mlda", "banded_mlsd"], "order": 1},
    {"detector": "mmse", "tail": "covariance"},
]


def seconds(table: str, **changes: object) -> float:
    keys = LINK | {"receivers": RECEIVERS} | changes
    scenario = load_config(overrides={"scenarios": {"link": keys}}).scenarios["link"]
    start = time.process_time()
    compute_table(scenario, table)
    return time.process_time() - start


if __name__ == "__main__":
    seconds("ber", max_bits=1e4, log10_molecules=[4.9, 9.1])  # compiles the kernels
    print(f"ber: {seconds('ber'):.2f} s, design: {seconds('design'):.2f} s")
