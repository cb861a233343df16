"""What molrx wrote under a fixed name, and from what.

Snakemake knows a file by its time, and its own records stay behind when results are copied. A
receipt travels with the results. Its key is a digest of the job's code, of the settings that the
job was seen to read, and of the keys of the tables that it was given.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from molrx._util.syntax import digest
from molrx.files.output import file_hash, write_atomic
from molrx.scenario.settings import Scenario
from molrx.workflow.job import Job

Reads: TypeAlias = dict[str, list[str]]  # by scenario, the names of the fields that were read

_FIELDS = frozenset(each.name for each in fields(Scenario))


def watched(scenario: Scenario, read: set[str]) -> Scenario:
    """A copy that adds the name of each field to `read` when it is read."""

    class Watched(Scenario):
        def __getattribute__(self, name: str) -> Any:
            if name in _FIELDS:
                read.add(name)
            elif name == "__dict__":
                read.update(_FIELDS)
            return super().__getattribute__(name)

    return Watched(**vars(scenario))


class Settings:
    """The scenarios of a run. `codes` gives the digests of the code that one of them runs."""

    def __init__(
        self, scenarios: Mapping[str, Scenario], codes: Callable[[str], dict[str, str]]
    ) -> None:
        self.scenarios, self.codes = scenarios, codes

    def digest(self, reads: Reads) -> str:
        """A digest of the present values of these fields. Receivers include their code."""
        values: list[object] = []
        for name, read in sorted(reads.items()):
            settings = vars(self.scenarios[name]) if name in self.scenarios else {}
            values.append({field: settings.get(field) for field in read})
            if settings and (
                "receivers" in read or (settings["own_channel"] and "own_channel" in read)
            ):
                values.append(self.codes(name))
        return digest(json.dumps(values, sort_keys=True, default=vars))


class Receipt(NamedTuple):
    key: str
    inputs: list[str]  # the packs, from the results folder
    outputs: dict[str, str]  # the hash of each, by file name
    reads: Reads = {}  # noqa: RUF012 (it is never changed)
    warnings: Sequence[str] = ()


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
        outputs = self.read(job.owner, job.name).outputs | {path.name: file_hash(path)}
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
            and all(file_hash(path) == receipt.outputs.get(_name(path)) for path in job.outputs)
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

    def of_earlier_release(self) -> set[Path]:
        """The outputs whose receipts do not record what their jobs read."""
        found = set()
        for path in self.results.glob(".receipts/*/*.json"):
            receipt = self.read(owner := path.parent.name, path.stem)
            if receipt.key and not receipt.reads:
                found |= {self._place(owner, _name(name)) for name in receipt.outputs}
        return found

    def _place(self, owner: str, name: str) -> Path:
        if not name.endswith((".csv", ".json")):
            return self.figures / name
        return self.results / name if name == "claims.csv" else self.results / owner / name


def _name(path: str) -> str:
    return Path(path).name


def _old(value: str) -> str:
    """Marks the hash of an output that was made for an earlier key."""
    return f"old:{value.removeprefix('old:')}"
