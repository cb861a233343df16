"""Packs: the files in which finished work is kept. docs/workflow.md gives the format.

A pack is named by a digest of its text, and is never changed. Any number of processes can therefore
add packs to one folder without a lock.
"""

import json
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from molrx._util.syntax import digest
from molrx.errors import InputError
from molrx.files.output import write_atomic

FORMAT = 2
NAME = r"(?:\d+-)?[0-9a-f]{20}"  # the name of a shard's pack starts with the shard's number


def pack_text(cells: dict[str, Any]) -> str:
    """The text of a pack that holds these results, by their keys."""
    body = json.dumps(cells, sort_keys=True, separators=(",", ":"))
    return f'{{"format":{FORMAT},"checksum":"{digest(body)}","cells":{body}}}\n'


def write_pack(folder: Path, prefix: str, cells: dict[str, Any]) -> None:
    """Add a pack to the folder."""
    text = pack_text(cells)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomic(folder / f"{prefix}{digest(text)}.json", text)


def read_pack(path: str) -> dict[str, Any]:
    """The results in a pack, by their keys. A pack that is not whole is refused."""
    try:
        text = Path(path).read_text("utf-8")
        record = json.loads(text)
        if record["format"] == FORMAT and pack_text(record["cells"]) == text:
            return record["cells"]
        reason = "damaged" if record["format"] == FORMAT else f"of format {record['format']}"
    except (ValueError, RecursionError, KeyError, TypeError):
        reason = "truncated or damaged"
    raise InputError(
        f"{path} is {reason}. To rebuild it, delete it with `rm {shlex.quote(path)}` "
        "and run the same command again."
    )


def packs_in(folder: str | Path, prefix: str = "") -> list[str]:
    """The paths of the packs in a folder whose names start with the prefix."""
    candidates = Path(folder).glob(f"{prefix}*.json")
    return sorted(str(path) for path in candidates if re.fullmatch(NAME, path.stem))


class PackIndex:
    """The results in some packs, by key. Several packs may have a result under one key."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._values: dict[str, list[Any]] = {}
        for path in paths:
            for key, value in read_pack(path).items():
                self.add(key, value)

    def add(self, key: str, value: Any) -> None:
        self._values.setdefault(key, []).append(value)

    def values(self, key: str) -> list[Any]:
        return self._values.get(key, [])
