"""A scenario's finished work: the key of each cell, and finding it in the packs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from molrx.files.output import Row
from molrx.scenario import Receiver, Scenario
from molrx.simulation.counts import Counts
from molrx.stages.cells import Cell, Cells, described
from molrx.stages.registry import WORK
from molrx.stages.simulate import Counter, Run, Runs, Segment, runs_of
from molrx.syntax import digest
from molrx.workflow.store import Store


def cells_of(stage: str) -> Cells:
    return import_module(f"molrx.{WORK[stage]}").CELLS


def code_name(receiver: Receiver) -> str:
    return receiver.file or receiver.detector


class Kept:
    """`codes` has a digest for each kind of `WORK`, and for each receiver by its `code_name`."""

    def __init__(self, scenario: Scenario, codes: dict[str, str], packs: Iterable[str]) -> None:
        self.scenario, self.codes = scenario, codes
        self._packs: dict[str, list[str]] = {}
        for path in map(Path, packs):
            shard = path.stem.partition("-")[0] if path.parent.name == "simulate" else ""
            self._packs.setdefault(path.parent.name + shard, []).append(str(path))
        self._stores: dict[str, Store] = {}

    def store(self, stage: str, shard: int | str = "") -> Store:
        name = f"{stage}{shard}"
        if name not in self._stores:  # only one shard is held at a time
            self._stores = {k: v for k, v in self._stores.items() if not k.startswith(stage)}
            self._stores[name] = Store(self._packs.get(name, ()))
        return self._stores[name]

    def key(self, stage: str, work: Cell | Run) -> str:
        """A digest of the code, and of all that the work is given."""
        return digest(self.codes[stage], self.codes.get(code_name(work.receiver)), described(work))

    def find(self, stage: str, cell: Cell) -> Row | None:
        """The cell's result, if it is kept."""
        return next(filter(cell.accepts, self.store(stage).values(self.key(stage, cell))), None)

    def missing(self, stage: str) -> Iterator[Cell]:
        return (
            cell for cell in cells_of(stage).listed(self.scenario) if not self.find(stage, cell)
        )

    @cached_property
    def runs(self) -> Runs:
        return runs_of(self.scenario, lambda cell: self.find("thresholds", cell))

    @cached_property
    def count_keys(self) -> dict[Run, str]:
        """Each run's key without its calibration, which a plan may not know yet."""
        every = (run for row in self.runs for run in row)
        return {run: self.key("simulate", replace(run, calibration=None)) for run in every}

    @cached_property
    def _calibration_keys(self) -> dict[Run, str]:
        return {run: digest(described(run.calibration)) for run in self.count_keys}

    def counter(
        self, simulate: Counter | None = None, new: dict[str, Any] | None = None
    ) -> Counter:
        """Gives the counts that are kept. It lets `simulate` make the others, and adds them to
        the cells of a `new` pack. Under a run's key, counts are by segment and calibration."""

        def count(runs: list[Run], segment: Segment) -> Sequence[Counts | None]:
            store, names, found = self.store("simulate", segment.shard), {}, {}
            for run in runs:
                name = names[run] = " ".join([*map(str, segment), self._calibration_keys[run]])
                kept = [each[name] for each in store.values(self.count_keys[run]) if name in each]
                found[run] = Counts(*kept[0]) if kept else None
            lacking = [run for run in runs if found[run] is None]
            if lacking and simulate and new is not None:
                for run, counts in zip(lacking, simulate(lacking, segment), strict=True):
                    found[run] = new.setdefault(self.count_keys[run], {})[names[run]] = counts
            return list(found.values())

        return count
