"""The taps of every channel that a scenario needs, and `channel.csv`."""

import csv
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from molrx.arrays import Floats
from molrx.channel import CHANNELS
from molrx.errors import InputError
from molrx.files.output import Row
from molrx.files.taps import read_taps
from molrx.link import split_delay
from molrx.scenario import WANDERS, Mismatch, Scenario
from molrx.stages.table import Table

NEEDS = (
    "name",
    "channel",
    "geometry",
    "taps_file",
    "taps_digest",
    "tap_variants",
    "delays",
    "taps_sheet",
)

# By the index of the geometry and its mismatch. A delay adds rows in front (`Link.lead`).
TapSets: TypeAlias = dict[tuple[int, Mismatch | None], Floats]

_SCALED = {"distance": "distance_um", "diffusion": "diffusion_um2_s"}
_NOT_PHYSICS = (
    "samples",
    "memory",
    "symbol_ratio",
    "symbol_s",
    "delay_s",
    *WANDERS,
    "wander_symbols",
)


def lead_of(mismatch: Mismatch | None) -> int:
    """`Link.lead` under a mismatch, with no delay."""
    return split_delay(mismatch[1] if mismatch and mismatch[0] == "clock" else 0, 1)[0]


def symbol_duration(scenario: Scenario, geometry: dict[str, Any]) -> float | None:
    """In seconds. It is unknown for taps from a file, unless the config says."""
    if "symbol_ratio" not in geometry:
        return geometry.get("symbol_s")
    return geometry["symbol_ratio"] * CHANNELS[scenario.channel](**physics_of(geometry)).peak_time


def file_taps(scenario: Scenario) -> Floats:
    """The taps of `taps_file`, if they are still those that the config was read with."""
    taps = read_taps(Path(scenario.taps_file or ""), scenario.taps_sheet or None)
    if hashlib.sha256(taps.tobytes()).hexdigest() != scenario.taps_digest:
        raise InputError(f"{scenario.taps_file} changed after the config was read. Run again.")
    return taps


def taps_of(
    scenario: Scenario, geometry: dict[str, Any], mismatch: Mismatch | None = None
) -> Floats:
    """One channel. A mismatch leaves the symbol duration as it was designed."""
    memory, samples = geometry["memory"], geometry["samples"]
    lead, offset = _start(scenario, geometry, mismatch)
    if scenario.taps_file:
        size = (lead + memory) * samples
        taps = np.pad(file_taps(scenario), (round(-offset), 0))[:size]
        return np.pad(taps, (0, size - len(taps))).reshape(-1, samples)
    physics, (kind, by) = physics_of(geometry), mismatch or ("", 0.0)
    if kind in _SCALED:
        physics[_SCALED[kind]] *= 1 + by
    symbol_s = symbol_duration(scenario, geometry) or 0.0
    return CHANNELS[scenario.channel](**physics).taps(symbol_s, lead + memory, samples, offset)


def taps_at_distances(
    scenario: Scenario, geometry: dict[str, Any], mismatch: Mismatch | None, factors: Floats
) -> Floats:
    """The taps with the distance times each factor, and the symbol duration as it was designed."""
    fixed = {key: value for key, value in geometry.items() if key != "symbol_ratio"}
    fixed["symbol_s"] = symbol_duration(scenario, geometry)
    distances = geometry["distance_um"] * factors
    return np.array([taps_of(scenario, fixed | {"distance_um": d}, mismatch) for d in distances])


def best_delay(scenario: Scenario, geometry: dict[str, Any]) -> float:
    """The delay at which a symbol counts the most molecules of its own release."""
    symbol_s, samples = symbol_duration(scenario, geometry) or 0.0, geometry["samples"]
    if not scenario.taps_file:
        return CHANNELS[scenario.channel](**physics_of(geometry)).best_delay(symbol_s, samples)
    counted = np.convolve(file_taps(scenario), np.ones(samples))[samples - 1 :]
    return float(f"{np.argmax(counted) * symbol_s / samples:.12g}")


def _start(
    scenario: Scenario, geometry: dict[str, Any], mismatch: Mismatch | None
) -> tuple[int, float]:
    late = mismatch[1] if mismatch and mismatch[0] == "clock" else 0.0
    if geometry.get("delay_s"):
        late += geometry["delay_s"] / symbol_duration(scenario, geometry) * geometry["samples"]
    return split_delay(round(late) if scenario.taps_file else late, geometry["samples"])


def tap_sets(scenario: Scenario) -> TapSets:
    return {key: taps_of(scenario, geometry, key[1]) for key, geometry in _channels(scenario)}


class LazyTaps(TapSets):
    """`tap_sets`, each computed when it is first needed."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self.scenario, self.geometries = scenario, list(scenario.geometries())

    def __missing__(self, key: tuple[int, Mismatch | None]) -> Floats:
        return self.setdefault(key, taps_of(self.scenario, self.geometries[key[0]], key[1]))


def channel_table(scenario: Scenario, taps: TapSets | None = None) -> Table:
    """`time_s` is the end of sample n by the receiver's clock."""
    columns, rows = channel_rows(scenario)
    return Table(columns, list(rows))


def channel_rows(scenario: Scenario) -> tuple[list[str], Iterator[Row]]:
    """The columns of `channel_table`, and its rows one by one: there can be millions."""
    keys = scenario.swept_geometry + scenario.delay_column

    def rows() -> Iterator[Row]:
        for (_, mismatch), geometry in _channels(scenario):
            symbol_s, samples = symbol_duration(scenario, geometry), geometry["samples"]
            fixed = {"scenario": scenario.name} | {key: geometry[key] for key in keys}
            if mismatch:
                fixed |= {"mismatch": mismatch[0], "mismatch_by": mismatch[1]}
            taps = taps_of(scenario, geometry, mismatch).ravel()
            for n, h in enumerate(taps, start=1 + geometry["memory"] * samples - len(taps)):
                yield {
                    **fixed,
                    "n": n,
                    "time_s": symbol_s and n * symbol_s / samples,
                    "h": float(h),
                }

    extra = keys + ["mismatch", "mismatch_by"] * bool(scenario.tap_variants)
    return ["scenario", "n", "time_s", "h", *extra], rows()


def read_tap_sets(scenario: Scenario, path: str | Path) -> TapSets:
    """The taps that `channel_table` wrote."""
    shapes = {
        key: (geometry["memory"] + _start(scenario, geometry, key[1])[0], geometry["samples"])
        for key, geometry in _channels(scenario)
    }
    ends = np.cumsum([rows * samples for rows, samples in shapes.values()])
    text = Path(path).read_text("utf-8")
    cells = [row.get("h") for row in csv.DictReader(text.splitlines())]
    if len(cells) != ends[-1] or not all(cells) or not text.endswith("\n"):
        raise InputError(f"{path} does not fit the config. Delete it and run the workflow again.")
    parts = np.split(np.array(cells, dtype=float), ends[:-1])
    return {key: part.reshape(shapes[key]) for key, part in zip(shapes, parts, strict=True)}


def _channels(scenario: Scenario) -> Iterator[tuple[tuple[int, Mismatch | None], dict[str, Any]]]:
    for index, geometry in enumerate(scenario.geometries()):
        for mismatch in (None, *scenario.tap_variants):
            yield (index, mismatch), geometry


def physics_of(geometry: dict[str, Any]) -> dict[str, float]:
    return {key: value for key, value in geometry.items() if key not in _NOT_PHYSICS}
