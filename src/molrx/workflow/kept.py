"""A scenario's finished work: the key of each cell, and finding it in the packs."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from molrx.files.output import Row
from molrx.scenario import Receiver, Scenario
from molrx.simulation.counts import Counts
from molrx.stages.cells import Cells
from molrx.stages.points import Point, points
from molrx.stages.registry import WORK
from molrx.stages.simulate import Cell, Counter, Segment
from molrx.stages.stopping import Facts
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

    def key(self, stage: str, receiver: Receiver, identity: list[Any]) -> str:
        what = json.dumps([identity, vars(receiver)], sort_keys=True)
        return digest(self.codes[stage], self.codes.get(code_name(receiver)), what)

    def find(self, stage: str, point: Point, receiver: Receiver) -> tuple[str, Row | None]:
        """A cell's key, and its value if that is kept."""
        cells = cells_of(stage)
        key = self.key(stage, receiver, cells.identity(point, receiver))
        fitting = (v for v in self.store(stage).values(key) if cells.fits(self.scenario, v))
        return key, next(fitting, None)

    def missing(self, stage: str) -> Iterator[tuple[str, Point, Receiver]]:
        for point, receiver in cells_of(stage).listed(self.scenario):
            key, value = self.find(stage, point, receiver)
            if value is None:
                yield key, point, receiver

    @cached_property
    def _points(self) -> list[Point]:
        scenario = self.scenario
        return points(scenario, {}, scenario.arrivals, scenario.log10_molecules, scenario.seeds)

    @cached_property
    def thresholds(self) -> list[list[tuple[str, Row | None]]]:
        receivers = self.scenario.receivers
        return [[self.find("thresholds", p, r) for r in receivers] for p in self._points]

    @cached_property
    def settled(self) -> Facts:
        return [[value for _, value in row] for row in self.thresholds]

    @cached_property
    def count_keys(self) -> list[list[str]]:
        """By point and receiver. Counts depend on a threshold, and not on how it was found."""
        streams = ([point.entropy] for point in self._points)
        return [
            [self.key("simulate", r, each) for r in self.scenario.receivers] for each in streams
        ]

    def counter(
        self, simulate: Counter | None = None, new: dict[str, Any] | None = None
    ) -> Counter:
        """Gives the counts that are kept. It lets `simulate` make the others, and adds them to
        the cells of a `new` pack."""

        def count(cells: list[Cell], segment: Segment) -> Sequence[Counts | None]:
            store, names, found = self.store("simulate", segment.shard), {}, {}
            for cell in cells:
                fact, key = self.settled[cell[0]][cell[1]] or {}, self.count_keys[cell[0]][cell[1]]
                name = " ".join(map(repr, (*segment, fact["threshold"], fact["burst"])))
                name += f" {digest(fact['model'])}" if "model" in fact else ""
                kept = [each[name] for each in store.values(key) if name in each]
                names[cell], found[cell] = (key, name), Counts(*kept[0]) if kept else None
            lacking = [cell for cell in cells if found[cell] is None]
            if lacking and simulate and new is not None:
                for cell, counts in zip(lacking, simulate(lacking, segment), strict=True):
                    found[cell] = new.setdefault(names[cell][0], {})[names[cell][1]] = counts
            return list(found.values())

        return count
