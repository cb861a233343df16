"""What molrx wrote under a fixed name, and from what.

Snakemake knows a file by its time, and its own records stay behind when results are copied. A
receipt travels with the results. Its key is a digest of the job's code, of the settings that the
job was seen to read, and of the keys of the tables that it was given.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from molrx.files.output import write_atomic
from molrx.syntax import digest
from molrx.workflow.job import Job
from molrx.workflow.settings import Reads, Settings


class Receipt(NamedTuple):
    key: str
    inputs: list[str]  # the packs, from the results folder
    outputs: dict[str, str]  # the hash of each, by file name
    reads: Reads = {}  # noqa: RUF012 (it is never changed)
    warnings: Sequence[str] = ()


def file_hash(path: str | Path) -> str | None:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None


class Receipts:
    def __init__(self, results: str, figures: str, settings: Settings) -> None:
        self.results, self.figures, self.settings = Path(results), Path(figures), settings

    def _path(self, owner: str, name: str) -> Path:
        return self.results / ".receipts" / owner / f"{name}.json"

    def read(self, owner: str, name: str) -> Receipt:
        try:
            return Receipt(**json.loads(self._path(owner, name).read_bytes()))
        except (OSError, ValueError, TypeError):
            return Receipt("", [], {})

    def key(self, job: Job, reads: Reads) -> str:
        tables = [path for path in map(Path, job.inputs) if path.suffix == ".csv"]
        keys = [self.read(table.parent.name, table.stem).key for table in tables]
        return digest(job.key, job.scenarios, self.settings.digest(reads), keys)

    def write(self, job: Job, hashes: dict[str, str], reads: Reads, warnings: list[str]) -> None:
        """Outputs that an earlier receipt lists stay listed, so that they are known as ours."""
        packs = [str(Path(p).relative_to(self.results)) for p in job.inputs if p.endswith(".json")]
        earlier = self.read(job.owner, job.name).outputs
        outputs = {name: _old(value) for name, value in earlier.items()}
        outputs |= {_name(path): value for path, value in hashes.items()}
        self._store(job, Receipt(self.key(job, reads), packs, outputs, reads, warnings))

    def adopt(self, job: Job, path: Path) -> None:
        """Take a file for an outdated output of the job, once a copy of it has been kept."""
        outputs = self.read(job.owner, job.name).outputs | {path.name: file_hash(path) or ""}
        self._store(job, Receipt("", [], outputs))

    def _store(self, job: Job, receipt: Receipt) -> None:
        path = self._path(job.owner, job.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(path, json.dumps(receipt._asdict()))

    def is_current(self, job: Job) -> bool:
        """Whether the job's outputs are as it would write them from its inputs as they stand."""
        receipt = self.read(job.owner, job.name)
        return (
            receipt.key == self.key(job, receipt.reads)
            and all(file_hash(path) == receipt.outputs.get(_name(path), "") for path in job.outputs)
            and all((self.results / pack).exists() for pack in receipt.inputs)
        )

    def outdated(self, jobs: Sequence[Job]) -> list[Job]:
        """The jobs that are not current or that follow from such a job. Inputs must come first."""
        found: dict[str, Job] = {}
        for job in jobs:
            if any(path in found for path in job.inputs) or not self.is_current(job):
                found[job.outputs[0]] = job
        return list(found.values())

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
