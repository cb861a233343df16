"""Receipts: what each job wrote, and from what.

Snakemake knows a file by its time. That misleads it once results are copied, restored or edited by
hand, and its own records stay behind in `.snakemake`. A receipt holds hashes instead, and travels
with the results.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from molrx.files.output import file_hash, write_atomic

EARLIER = "earlier release"  # in place of the digest of the settings
_NONE: Mapping[str, str] = MappingProxyType({})


class Receipt(NamedTuple):
    settings: str = ""  # the digest of the job's settings
    written: str = ""  # when the file of those settings was written
    inputs: Mapping[str, str] = _NONE  # the hash of each, by its path from the results folder
    outputs: Mapping[str, str] = _NONE  # the hash of each, by its file name
    warnings: Sequence[str] = ()


def read_receipt(results: Path, owner: str, name: str) -> Receipt:
    """The receipt of a scenario's or the paper's product. It is empty if there is none."""
    try:
        record = json.loads(_path(results, owner, name).read_bytes())
        if "settings" in record:
            return Receipt(**record)
        hashes = {file: value.removeprefix("old:") for file, value in record["outputs"].items()}
        return Receipt(EARLIER, outputs=hashes)
    except (OSError, ValueError, TypeError, KeyError):
        return Receipt()


def write_receipt(results: Path, owner: str, name: str, receipt: Receipt) -> None:
    path = _path(results, owner, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomic(path, json.dumps(receipt._asdict(), default=dict))


def written_files(results: Path, figures: Path) -> Iterator[tuple[str, Path, bool]]:
    """Each file that a receipt lists and that exists: its owner, its path, and whether it is still
    as molrx wrote it."""
    for receipt_path in sorted(results.glob(".receipts/*/*.json")):
        owner = receipt_path.parent.name
        for name, recorded in read_receipt(results, owner, receipt_path.stem).outputs.items():
            path = _place(results, figures, owner, Path(name).name)
            if found := file_hash(path):
                yield owner, path, found == recorded


def _path(results: Path, owner: str, name: str) -> Path:
    return results / ".receipts" / owner / f"{name}.json"


def _place(results: Path, figures: Path, owner: str, name: str) -> Path:
    if name.endswith((".png", ".pdf", ".svg")):
        return figures / name
    if name == "claims.csv":
        return results / name
    if name.startswith(("shard-", "first-")):
        return results / owner / "shards" / name
    return results / owner / name
