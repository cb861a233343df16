"""What molrx wrote under a fixed name, and from what.

Snakemake knows a file by its time, and its own records stay behind when results are copied. A
receipt travels with the results, and holds the job's key and a hash of each output.
"""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from molrx.files.output import write_atomic
from molrx.workflow.job import Job


class Receipt(NamedTuple):
    key: str
    inputs: list[str]  # the packs, from the results folder
    outputs: dict[str, str]  # the hash of each, by file name


def file_hash(path: str | Path) -> str | None:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None


class Receipts:
    def __init__(self, results: str, figures: str) -> None:
        self.results, self.figures = Path(results), Path(figures)

    def _path(self, owner: str, name: str) -> Path:
        return self.results / ".receipts" / owner / f"{name}.json"

    def read(self, owner: str, name: str) -> Receipt:
        try:
            return Receipt(**json.loads(self._path(owner, name).read_bytes()))
        except (OSError, ValueError, TypeError):
            return Receipt("", [], {})

    def write(self, job: Job, key: str, hashes: dict[str, str]) -> None:
        """Outputs that an earlier receipt lists stay listed, so that they are known as ours."""
        packs = [str(Path(p).relative_to(self.results)) for p in job.inputs if p.endswith(".json")]
        outputs = self.read(job.owner, job.name).outputs
        outputs |= {Path(path).name: value for path, value in hashes.items()}
        if key:
            outputs = {n: v if n in map(_name, hashes) else _old(v) for n, v in outputs.items()}
        path = self._path(job.owner, job.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(path, json.dumps(Receipt(key, packs, outputs)._asdict()))

    def is_current(self, job: Job) -> bool:
        """Whether the job's outputs are as it would write them, with their packs still there."""
        key, packs, hashes = self.read(job.owner, job.name)
        return (
            key == job.key
            and all(file_hash(path) == hashes.get(_name(path), "") for path in job.outputs)
            and all((self.results / pack).exists() for pack in packs)
        )

    def packs(self, job: Job) -> list[str]:
        return [str(self.results / pack) for pack in self.read(job.owner, job.name).inputs]

    def written(self) -> Iterator[tuple[str, Path, bool]]:
        """Each output that exists, with its owner, and whether it is still as molrx wrote it."""
        for path in sorted(self.results.glob(".receipts/*/*.json")):
            owner = path.parent.name
            for name, value in self.read(owner, path.stem).outputs.items():
                file = self._place(owner, Path(name).name)
                if found := file_hash(file):
                    yield owner, file, _old(found) == _old(value)

    def _place(self, owner: str, name: str) -> Path:
        if not name.endswith((".csv", ".json")):
            return self.figures / name
        return self.results / name if name == "claims.csv" else self.results / owner / name


def _name(path: str) -> str:
    return Path(path).name


def _old(value: str) -> str:
    """Marks the hash of an output that was made for an earlier key."""
    return f"old:{value.removeprefix('old:')}"
