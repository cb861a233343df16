"""A scenario's finished work: the result of each cell, and the counts of each simulated segment.

A result is filed under a key, which is a digest of the code, of the cell's fields, and of the taps
that the cell is given. An edit of any of those gives a new key, so a stored result is never stale.
"""

import collections
import hashlib
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from molrx._util.syntax import digest
from molrx.files.output import Row
from molrx.scenario.points import Point
from molrx.scenario.settings import Scenario, uncertain_mismatches
from molrx.simulation.counts import Counts
from molrx.stages.cells import Cell, described
from molrx.stages.shards import CountCell, Counter, Segment
from molrx.store.code import Code, code_name
from molrx.store.packs import PackIndex, packs_in, write_pack

# New results are written as one pack this often. A kill loses at most so much finished work, and a
# shorter time would give more files.
SAVE_SECONDS = 10.0


class WorkStore:
    """Finds and keeps the work of one scenario. Use it in a `with` block, which saves at its end.

    Args:
        scenario: Whose work it is.
        folder: It gets a subfolder of packs for each kind of work. With None, nothing is kept.
        codes: The code behind each kind of work and each detector, as a `CodeReader` gives it.
        check: It is called before anything is saved, and raises an error if the code or a user's
            file is no longer the one that the keys stand for.

    Attributes:
        reused: How many cells or bits of each kind of work were found here.
        computed: How many were not, and have been added.
    """

    def __init__(
        self,
        scenario: Scenario,
        folder: Path | None = None,
        codes: dict[str, Code] | None = None,
        check: Callable[[], None] | None = None,
    ) -> None:
        self.folder = folder
        self.reused = collections.Counter[str]()
        self.computed = collections.Counter[str]()
        self._scenario = scenario
        self._codes = codes or {}
        self._check = check
        self._indexes: dict[str, tuple[str, PackIndex]] = {}  # by kind, with the packs' prefix
        self._taps_digests: dict[str, str] = {}
        self._unsaved: dict[tuple[str, str], dict[str, Any]] = {}  # by kind and prefix
        self._saved_at = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.save()

    def key(self, kind: str, cell: Cell | CountCell) -> str | None:
        """The cell's key, or None if its work cannot be kept.

        That is so for a detector, channel, code or transmitter that is a Python object, since
        nothing tells whether such an object still does what it did.
        """
        link_has_objects = bool(self._scenario.objects.keys() - {"taps"})
        if self.folder is None or link_has_objects or cell.receiver.code is not None:
            return None
        names = (kind, "own channel", "own transmitter", code_name(cell.receiver))
        codes = described([self._codes.get(name) for name in names])
        taps = self._taps_digest(cell.point, cell.receiver.uncertainty)
        return digest(codes, described(cell), taps)

    def find(self, kind: str, cell: Cell) -> Row | None:
        """The cell's result, if it is here."""
        key = self.key(kind, cell)
        for row in self._index(kind).values(key) if key else ():
            if cell.accepts(row):
                self.reused[kind] += 1
                return row
        return None

    def add(self, kind: str, cell: Cell, row: Row) -> None:
        """Keep the cell's result."""
        self.computed[kind] += 1
        if key := self.key(kind, cell):
            self._index(kind).add(key, row)
            self._unsaved.setdefault((kind, ""), {})[key] = row
            self._save_if_due()

    def result(self, kind: str, cell: Cell) -> Row:
        """The cell's result, which is computed and kept if it is not here."""
        row = self.find(kind, cell)
        if row is None:
            row = cell.compute()
            self.add(kind, cell, row)
        return row

    def counter(self, simulate: Counter) -> Counter:
        """A `Counter` that answers from the store, and leaves the rest to `simulate`.

        A cell's counts are filed under the key of the cell without its calibration, and then under
        the segment and the calibration. So `molrx clean` can tell its packs without calibrating.
        """
        names: dict[CountCell, tuple[str | None, str]] = {}

        def place(cell: CountCell, segment: Segment) -> tuple[str | None, str]:
            if cell not in names:
                key = self.key("simulate", replace(cell, calibration=None))
                names[cell] = (key, digest(described(cell.calibration)) if key else "")
            key, calibration = names[cell]
            return key, f"{segment.shard} {segment.start} {segment.stop} {calibration}"

        def count(cells: list[CountCell], segment: Segment) -> list[Counts]:
            stored = {cell: self._find_counts(segment, *place(cell, segment)) for cell in cells}
            found = {cell: counts for cell, counts in stored.items() if counts is not None}
            missing = [cell for cell in cells if cell not in found]
            if missing:
                for cell, counts in zip(missing, simulate(missing, segment), strict=True):
                    found[cell] = counts
                    self._add_counts(segment, *place(cell, segment), counts)
                self._save_if_due()
            return [found[cell] for cell in cells]

        return count

    def save(self) -> None:
        """Write the results that were added since the last time."""
        unsaved = self._unsaved
        self._unsaved = {}
        if unsaved and self.folder:
            if self._check:
                self._check()
            for (kind, prefix), cells in unsaved.items():
                write_pack(self.folder / kind, prefix, cells)
        self._saved_at = time.monotonic()

    def _save_if_due(self) -> None:
        if time.monotonic() - self._saved_at >= SAVE_SECONDS:
            self.save()

    def _find_counts(self, segment: Segment, key: str | None, name: str) -> Counts | None:
        for by_name in self._index("simulate", f"{segment.shard}-").values(key) if key else ():
            if name in by_name:
                self.reused["simulate"] += segment.stop - segment.start
                return Counts(*by_name[name])
        return None

    def _add_counts(self, segment: Segment, key: str | None, name: str, counts: Counts) -> None:
        self.computed["simulate"] += segment.stop - segment.start
        if key:
            pack = self._unsaved.setdefault(("simulate", f"{segment.shard}-"), {})
            pack.setdefault(key, {})[name] = counts

    def _index(self, kind: str, prefix: str = "") -> PackIndex:
        """The packs of one kind. Of the shards, only the latest that was asked for is held."""
        assert self.folder
        if kind not in self._indexes or self._indexes[kind][0] != prefix:
            self._indexes[kind] = (prefix, PackIndex(packs_in(self.folder / kind, prefix)))
        return self._indexes[kind][1]

    def _taps_digest(self, point: Point, uncertainty: float | None) -> str:
        """A digest of the taps that the work at this point reads, wherever they came from."""
        if self._scenario.solves_for_taps:  # each step of that search asks the channel's model
            return ""
        name = described([point.channel, point.mismatch, uncertainty])
        if name not in self._taps_digests:
            mismatches = [None, point.mismatch]
            if uncertainty:
                mismatches += uncertain_mismatches(uncertainty, not point.channel.file)
            total = hashlib.sha256()
            for mismatch in mismatches:
                total.update(point.channel.taps(mismatch).tobytes())
            if point.channel.wanders_in_distance:
                total.update(point.channel.wandering_taps(point.mismatch).tobytes())
            self._taps_digests[name] = total.hexdigest()
        return self._taps_digests[name]
