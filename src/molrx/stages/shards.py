"""Shard files of format 1, which earlier releases wrote. docs/workflow.md gives the format."""

import functools
import hashlib
import json
import shlex
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

from molrx.errors import InputError
from molrx.files.output import write_atomic
from molrx.simulation.counts import Counts, Tally

FORMAT = 1


def add(tallies: Iterable[Tally]) -> Tally:
    total: Tally = []
    for tally in tallies:
        total = [list(map(Counts.plus, *rows)) for rows in zip(total, tally, strict=False)] or tally
    return total


def write_shard(
    path: str | Path, settings: str, code: str, indices: range, bits: int, tally: Tally
) -> None:
    """Store the counts of the shards in `indices`, which cover up to `bits` bits per point."""
    record = {
        "format": FORMAT,
        "settings": json.loads(settings),
        "code": code,
        "shards": [indices.start, indices.stop],
        "bits": bits,
        "counts": tally,
    }
    write_atomic(path, json.dumps({**record, "checksum": _checksum(record)}) + "\n")


def read_record(path: str | Path) -> dict[str, Any]:
    """All that a file holds, if it is whole."""
    try:
        record = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        _refuse(path, "truncated or damaged")
    if not isinstance(record, dict) or "format" not in record:
        _refuse(path, "foreign: molrx did not write it")
    if record["format"] != FORMAT:
        _refuse(path, f"foreign: it has format {record['format']}, and not format {FORMAT}")
    if record.pop("checksum", None) != _checksum(record):
        _refuse(path, "damaged: its checksum does not match")
    return record


def _refuse(path: str | Path, reason: str) -> NoReturn:
    raise InputError(f"shard {path} is {reason}. Restore it, or `rm {shlex.quote(str(path))}`.")


def read_shard(path: str | Path, settings: str, code: str, indices: range, bits: int) -> Tally:
    """The counts in a file, if it is just what `write_shard` writes for these arguments."""
    record, refuse = read_record(path), functools.partial(_refuse, path)
    wanted = json.loads(settings)
    if record["settings"]["name"] != wanted["name"]:
        refuse(f"foreign: it belongs to the scenario {record['settings']['name']}")
    changed = [key for key in wanted if record["settings"].get(key) != wanted[key]]
    changed += ["code"] * (record["code"] != code)
    if changed:
        refuse(f"stale: it was simulated with other {', '.join(changed)}")
    if record["shards"] != [indices.start, indices.stop]:
        refuse(f"a duplicate of shard {record['shards'][0]}")
    if record["bits"] != bits:
        refuse(f"stale: it covers {record['bits']:,} bits, not {bits:,}")
    return [[Counts(*cells) for cells in row] for row in record["counts"]]


def read_shards(paths: Sequence[str], settings: str, code: str, bits: int) -> Iterator[Tally]:
    """Shards 0, 1, ... of a scenario, which together cover `bits` bits per point."""
    each = json.loads(settings)["shard_bits"]
    for index, path in enumerate(paths):
        yield read_shard(
            path, settings, code, range(index, index + 1), min(each, bits - index * each)
        )


def _checksum(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
