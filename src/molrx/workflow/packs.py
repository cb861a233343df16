"""Packs: files of finished work, by cell. docs/workflow.md gives the format.

A pack is written once and never changed, and its name is a digest of what it was asked to hold.
"""

import json
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from molrx._util.syntax import digest
from molrx.errors import InputError

FORMAT = 2
NAME = r"(?:\d+-)?[0-9a-f]{20}"


def pack_text(cells: dict[str, Any]) -> str:
    body = json.dumps(cells, sort_keys=True, separators=(",", ":"))
    return f'{{"format":{FORMAT},"checksum":"{digest(body)}","cells":{body}}}\n'


def read_pack(path: str) -> dict[str, Any]:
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
        "and run the same snakemake command again."
    )


def packs_in(folder: str | Path) -> list[str]:
    return sorted(str(p) for p in Path(folder).glob("*.json") if re.fullmatch(NAME, p.stem))


class PackIndex:
    """The results in some packs, by key. `used` holds the packs that have answered."""

    def __init__(self, paths: Iterable[str]) -> None:
        self.used: set[str] = set()
        self._cells: dict[str, list[tuple[str, Any]]] = {}
        for path in paths:
            for key, value in read_pack(path).items():
                self._cells.setdefault(key, []).append((path, value))

    def values(self, key: str) -> list[Any]:
        found = self._cells.get(key, [])
        self.used.update(path for path, _ in found)
        return [value for _, value in found]
