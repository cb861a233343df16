"""The workflow on one core and on two, and planning and merging with 5,000 shards.

./run python benchmarks/workflow.py
"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

from molrx.simulation.counts import Counts
from molrx.stages.shards import write_shard
from molrx.study import create_study
from molrx.workflow.plan import Plan

LINK = {"symbol_ratio": 0.25, "memory": 200, "log10_molecules": 8.5, "min_errors": 0}
LINK |= {"receivers": [{"detector": "fstd", "order": 2}], "tables": "ber", "figure": False}


def configure(**keys: float) -> None:
    Path("config/config.yaml").write_text(json.dumps({"scenarios": {"link": LINK | keys}}))


def seconds(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run(["snakemake", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def cores() -> None:
    configure(max_bits=4e9, shards=8)
    one, two = (seconds("--cores", n, "--config", f"results_dir=on{n}") for n in "12")
    print(f"4e9 bits in 8 shards: {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f}x")


def many_shards() -> None:
    configure(max_bits=5e9, shards=5000, min_errors=500)
    print(f"planning 5,000 shards: {seconds('--dry-run'):.1f} s")
    # Made-up counts in real shard files: only the planning and the merge are timed.
    configure(max_bits=5e9, shards=5000)
    seconds("--cores", "2", "results/link/shards/0.json")
    plan, tally = Plan([], {}), [[Counts(10**6, 9, 1000, 9, 10**9, 9, 9000)]]
    stamp = plan.settings("link", "simulate"), plan.code("simulate")
    for index, path in enumerate(plan.shards("link")):
        write_shard(path, *stamp, range(index, index + 1), 10**6, tally)
    print(f"planning and merging 5,000 shards: {seconds('--cores', '2'):.1f} s")
    assert ",5000000000,45000," in Path("results/link/ber.csv").read_text()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        create_study(Path(folder))
        os.chdir(folder)
        configure(max_bits=1e5)
        seconds("--cores", "2", "--config", "results_dir=warm")  # fills the compile cache
        cores()
        many_shards()
