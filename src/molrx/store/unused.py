"""Finding the packs that a scenario no longer needs."""

from pathlib import Path

from molrx.scenario.settings import Scenario
from molrx.stages.registry import TABLES, cells_of
from molrx.stages.shards import count_cells
from molrx.store.code import CodeReader
from molrx.store.packs import packs_in, read_pack
from molrx.store.work import WorkStore


def unused_packs(folder: Path, scenario: Scenario | None) -> list[Path]:
    """The packs of a store that hold nothing for the scenario's tables. With None, that is all."""
    keys = _keys_of(scenario, folder) if scenario else {}
    unused = []
    for subfolder in folder.iterdir():
        wanted = keys.get(subfolder.name, set())
        for path in packs_in(subfolder):
            shard, is_of_shard, _ = Path(path).name.partition("-")
            is_past_the_end = scenario and is_of_shard and int(shard) >= scenario.shards
            if not wanted or is_past_the_end or wanted.isdisjoint(read_pack(path)):
                unused.append(Path(path))
    return unused


def _keys_of(scenario: Scenario, folder: Path) -> dict[str, set[str | None]]:
    """The keys of all the scenario's work, by its kind."""
    kinds = [kind for table in scenario.tables for kind in TABLES[table].kinds]
    reader = CodeReader()
    codes = reader.of_work(scenario, kinds) | reader.of_receivers(scenario.receivers)
    store = WorkStore(scenario, folder, codes)
    keys = {}
    for kind in kinds:
        if kind == "simulate":
            uncalibrated = count_cells(scenario, lambda cell: None)
            cells = [cell for of_point in uncalibrated for cell in of_point]
        else:
            cells = cells_of(kind).listed(scenario)
        keys[kind] = {store.key(kind, cell) for cell in cells}
    return keys
