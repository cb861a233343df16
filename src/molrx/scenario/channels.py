"""The channels that a scenario sweeps over, and their taps."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from molrx._util.arrays import Floats
from molrx.channel import CHANNELS, Channel
from molrx.errors import InputError
from molrx.files.taps import read_taps
from molrx.link import split_delay
from molrx.scenario.settings import CHANGES_TAPS, WANDERS, Mismatch, Scenario

_SCALED = {"distance": "distance_um", "diffusion": "diffusion_um2_s"}
_OFF_AT_0 = ("delay_s", *WANDERS)
_NOT_PHYSICS = ("samples", "memory", "symbol_ratio", "symbol_s", "wander_symbols", *_OFF_AT_0)


@dataclass(frozen=True)
class TapsFile:
    """A file of taps. Only its content counts in a key, and `read` holds it to that."""

    digest: str | None
    path: str = field(compare=False)
    sheet: str = field(compare=False)

    @cached_property
    def taps(self) -> Floats:
        return self.read()

    def read(self) -> Floats:
        taps = read_taps(Path(self.path), self.sheet or None)
        if hashlib.sha256(taps.tobytes()).hexdigest() != self.digest:
            raise InputError(f"{self.path} changed after the config was read. Run again.")
        return taps


@dataclass(frozen=True)
class SampledChannel:
    """A channel model or a taps file, with one value for each key that shapes the taps.

    A delay or a wander of 0 is left out of `geometry`, so that it equals none at all.
    """

    name: str  # of the model, or "file"
    geometry: dict[str, Any]
    file: TapsFile | None = None
    _taps: dict[Any, Floats] = field(default_factory=dict, init=False, compare=False, repr=False)

    def changed(self, **geometry: Any) -> "SampledChannel":
        return replace(self, geometry=_without_zeros(self.geometry | geometry))

    @property
    def physics(self) -> dict[str, float]:
        return {key: value for key, value in self.geometry.items() if key not in _NOT_PHYSICS}

    @property
    def model(self) -> Channel:
        return CHANNELS[self.name](**self.physics)

    @property
    def symbol_s(self) -> float | None:
        """The symbol duration. It is unknown for taps from a file, unless the config gives it."""
        if "symbol_ratio" in self.geometry:
            return self.geometry["symbol_ratio"] * self.model.peak_time
        return self.geometry.get("symbol_s")

    def taps(self, mismatch: Mismatch | None = None) -> Floats:
        """Shape (lead + L, N). A mismatch leaves the symbol duration as it was designed."""
        mismatch = mismatch if mismatch and mismatch[0] in CHANGES_TAPS else None
        if mismatch not in self._taps:
            self._taps[mismatch] = self._computed_taps(mismatch).copy()
            self._taps[mismatch].flags.writeable = False  # so that all links share them
        return self._taps[mismatch]

    def taps_at_distances(self, mismatch: Mismatch | None, factors: Floats) -> Floats:
        """The taps with the distance times each factor, of shape (factors, lead + L, N)."""
        if (key := (mismatch, *factors)) not in self._taps:
            self._taps[key] = np.array([self._computed_taps(mismatch, each) for each in factors])
        return self._taps[key]

    def best_delay(self) -> float:
        """The delay at which a symbol counts the most molecules of its own release."""
        symbol_s, samples = self.symbol_s or 0.0, self.geometry["samples"]
        if not self.file:
            return self.model.best_delay(symbol_s, samples)
        counted = np.convolve(self.file.taps, np.ones(samples))[samples - 1 :]
        return float(f"{np.argmax(counted) * symbol_s / samples:.12g}")

    def _computed_taps(self, mismatch: Mismatch | None, distance_factor: float = 1.0) -> Floats:
        memory, samples = self.geometry["memory"], self.geometry["samples"]
        kind, by = mismatch or ("", 0.0)
        late = by if kind == "clock" else 0.0
        if "delay_s" in self.geometry:
            late += self.geometry["delay_s"] / self.symbol_s * samples
        lead, offset = split_delay(round(late) if self.file else late, samples)
        if self.file:
            size = (lead + memory) * samples
            taps = np.pad(self.file.taps, (round(-offset), 0))[:size]
            return np.pad(taps, (0, size - len(taps))).reshape(-1, samples)
        physics = self.physics
        physics["distance_um"] *= distance_factor
        if kind in _SCALED:
            physics[_SCALED[kind]] *= 1 + by
        model = CHANNELS[self.name](**physics)
        return model.taps(self.symbol_s or 0, lead + memory, samples, offset)


def taps_file_of(scenario: Scenario) -> TapsFile | None:
    if not scenario.taps_file:
        return None
    return TapsFile(scenario.taps_digest, scenario.taps_file, scenario.taps_sheet)


def channels_of(scenario: Scenario) -> list[SampledChannel]:
    """A channel for each combination of the scenario's geometry."""
    file, geometries = taps_file_of(scenario), map(_without_zeros, scenario.geometries())
    return [SampledChannel(scenario.channel, geometry, file) for geometry in geometries]


def _without_zeros(geometry: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in geometry.items() if value or key not in _OFF_AT_0}
