"""The cache of a scenario's finished work: the key of each cell, and its result in the packs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from molrx._util.syntax import digest
from molrx.files.output import Row
from molrx.receivers.settings import Receiver
from molrx.scenario.settings import Scenario
from molrx.simulation.counts import Counts
from molrx.stages.cells import Cell, Cells, described
from molrx.stages.registry import WORK
from molrx.stages.shards import CountCell, CountCells, Counter, Segment, count_cells
from molrx.workflow.packs import PackIndex


def cells_of(stage: str) -> Cells:
    return import_module(f"molrx.{WORK[stage]}").CELLS


def code_name(receiver: Receiver) -> str:
    return receiver.file or receiver.detector


class WorkCache:
    """Looks up a scenario's cells in some packs.

    `codes` has a digest of the code for each kind of `WORK`, and for each receiver by `code_name`.
    """

    def __init__(self, scenario: Scenario, codes: dict[str, str], packs: Iterable[str]) -> None:
        self.scenario, self.codes = scenario, codes
        self._packs: dict[str, list[str]] = {}
        for path in map(Path, packs):
            shard = path.stem.partition("-")[0] if path.parent.name == "simulate" else ""
            self._packs.setdefault(path.parent.name + shard, []).append(str(path))
        self._indexes: dict[str, PackIndex] = {}

    def index(self, stage: str, shard: int | str = "") -> PackIndex:
        name = f"{stage}{shard}"
        if name not in self._indexes:  # only one shard is held at a time
            self._indexes = {k: v for k, v in self._indexes.items() if not k.startswith(stage)}
            self._indexes[name] = PackIndex(self._packs.get(name, ()))
        return self._indexes[name]

    def key(self, stage: str, work: Cell | CountCell) -> str:
        """A digest of the code, and of all that the work is given."""
        return digest(self.codes[stage], self.codes.get(code_name(work.receiver)), described(work))

    def find(self, stage: str, cell: Cell) -> Row | None:
        """The cell's result, if a pack has it."""
        return next(filter(cell.accepts, self.index(stage).values(self.key(stage, cell))), None)

    def missing(self, stage: str) -> Iterator[Cell]:
        listed = cells_of(stage).listed(self.scenario)
        return (cell for cell in listed if not self.find(stage, cell))

    @cached_property
    def cells(self) -> CountCells:
        return count_cells(self.scenario, lambda cell: self.find("thresholds", cell))

    @cached_property
    def count_keys(self) -> dict[CountCell, str]:
        """Each cell's key without its calibration, which a plan may not know yet."""
        every = (cell for row in self.cells for cell in row)
        return {cell: self.key("simulate", replace(cell, calibration=None)) for cell in every}

    @cached_property
    def _calibration_keys(self) -> dict[CountCell, str]:
        return {cell: digest(described(cell.calibration)) for cell in self.count_keys}

    def counter(
        self, simulate: Counter | None = None, new: dict[str, Any] | None = None
    ) -> Counter:
        """A `Counter` that answers from the packs, and leaves the rest to `simulate`.

        What is simulated goes into `new`, under the cell's key and then by segment and calibration.
        """

        def count(cells: list[CountCell], segment: Segment) -> Sequence[Counts | None]:
            index, names, found = self.index("simulate", segment.shard), {}, {}
            for cell in cells:
                name = names[cell] = " ".join([*map(str, segment), self._calibration_keys[cell]])
                hits = [each[name] for each in index.values(self.count_keys[cell]) if name in each]
                found[cell] = Counts(*hits[0]) if hits else None
            lacking = [cell for cell in cells if found[cell] is None]
            if lacking and simulate and new is not None:
                for cell, counts in zip(lacking, simulate(lacking, segment), strict=True):
                    found[cell] = new.setdefault(self.count_keys[cell], {})[names[cell]] = counts
            return list(found.values())

        return count
