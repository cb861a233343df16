"""The workflow on one core and on two, and planning and merging with 5,000 shards.

./run python benchmarks/workflow.py
"""

import json
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from molrx.workflow.receipts import read_receipt, write_receipt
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


def many_shards() -> None:
    configure(max_bits=5e9, shards=5000, min_errors=500)
    print(f"planning 5,000 shards: {seconds('--dry-run'):.1f} s")
    # The shards are copies of the first, so that only the planning and the merge are timed.
    configure(max_bits=5e9, shards=5000)
    first = Path("results/link/shards/shard-0.json")
    seconds("--cores", "2", str(first))
    receipt = read_receipt(Path("results"), "link", first.stem)
    for shard in range(1, 5000):
        copy = Path(shutil.copyfile(first, first.with_stem(f"shard-{shard}")))
        outputs = {copy.name: receipt.outputs[first.name]}
        write_receipt(Path("results"), "link", copy.stem, receipt._replace(outputs=outputs))
    print(f"planning and merging 5,000 shards: {seconds('--cores', '2'):.1f} s")
    assert ",5000000000," in Path("results/link/ber.csv").read_text()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        create_study(Path(folder))
        os.chdir(folder)
        configure(max_bits=1e5)
        seconds("--cores", "2", "--config", "results_dir=warm")  # fills the compile cache
        cores()
        many_shards()
