"""The workflow on one core and on two, and planning and merging with 5,000 shards.

./run python benchmarks/workflow.py
"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

from molrx.workflow.cache import WorkCache
from molrx.workflow.digests import snapshot
from molrx.workflow.execute import run_job
from molrx.workflow.packs import pack_text

from molrx.simulation.counts import Counts
from molrx.stages.shards import CountCell, Segment, count_shard
from molrx.stages.stopping import Stopping
from molrx.workflow.plan import Plan
from molrx.workflow.study import create_study

LINK = {"symbol_ratio": 0.25, "memory": 200, "log10_molecules": 8.5, "min_errors": 0}
LINK |= {"receivers": [{"detector": "fstd", "order": 2}], "tables": "ber", "figure": False}


def configure(**keys: float) -> None:
    Path("config/config.yaml").write_text(json.dumps({"scenarios": {"link": LINK | keys}}))


def seconds(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run(["snakemake", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def cores() -> None:
    configure(max_bits=1e9, shards=8)
    one, two = (seconds("--cores", n, "--config", f"results_dir=on{n}") for n in "12")
    print(f"1e9 bits in 8 shards: {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f}x")


def made_up(runs: list[CountCell], segment: Segment) -> list[Counts]:
    bits = segment.stop - segment.start
    return [Counts(bits, 1, bits // 1000, 1, 1000 * bits, 1, 1000)]


def many_shards() -> None:
    configure(max_bits=5e9, shards=5000, min_errors=500)
    print(f"planning 5,000 shards: {seconds('--dry-run'):.1f} s")
    # Made-up counts in real packs: only the planning and the merge are timed.
    configure(max_bits=5e9, shards=5000)
    plan = Plan([], {})
    thresholds, *shards = (job for job in plan.jobs if not job.key)
    for job in (thresholds, shards[0]):
        Path(job.outputs[0]).parent.mkdir(parents=True)
    Path(plan.file).write_text(plan.to_json("benchmark", snapshot()))
    run_job(plan.file, thresholds.outputs[0])
    scenario = plan.scenarios["link"]
    kept = WorkCache(scenario, plan.codes(scenario), thresholds.outputs)
    for index, job in enumerate(shards):
        cells: dict[str, object] = {}
        count_shard(kept.cells, Stopping(0), index, 10**6, None, kept.counter(made_up, cells))
        Path(job.outputs[0]).write_text(pack_text(cells))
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
