"""The channels that a scenario sweeps over, and their taps."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from molrx import limits
from molrx._util.arrays import Floats
from molrx.channel import CHANNELS, Channel, Sampling
from molrx.errors import InputError
from molrx.link import Link, split_delay
from molrx.molecule_types import common_delay, without_crosstalk
from molrx.scenario.inputs import (
    CodeFile,
    OwnChannel,
    TapsFile,
    code_files_of,
    own_channel_of,
    taps_file_of,
)
from molrx.scenario.own_transmitter import OwnTransmitter, own_transmitters_of
from molrx.scenario.settings import (
    CHANGES_TAPS,
    OFF,
    SENT,
    SHAPING,
    SHARED_WITH_CHANNELS,
    Mismatch,
    Scenario,
)
from molrx.sources.wander import wander_grid
from molrx.transmitter.alphabet import ON_OFF, Alphabet, plain_alphabet
from molrx.transmitter.base import Transmitter
from molrx.transmitter.choice import transmitter_for

_SCALED = {"distance": "distance_um", "diffusion": "diffusion_um2_s"}
_STAND_FOR = {"symbol_ratio": "symbol_s", "bit_rate": "symbol_s", "memory_s": "memory"}
NOT_PHYSICS = (
    "samples",
    "molecule_types",
    "wander_symbols",
    *_STAND_FOR,
    *_STAND_FOR.values(),
    *OFF,
    *SHAPING,
)


@dataclass(frozen=True)
class KnownTaps:
    """The taps of one channel that were computed or read so far, by mismatch."""

    at_rest: dict[Mismatch | None, Floats] = field(default_factory=dict)
    wandering: dict[Mismatch | None, Floats] = field(default_factory=dict)

    def keep(self, mismatch: Mismatch | None, taps: Floats) -> None:
        """Keep a read-only copy. All links then hold that one array, and can share their draws."""
        shared = taps.astype(np.float64, order="C")  # `copy` would keep an unpickled dtype
        shared.flags.writeable = False
        self.at_rest[mismatch] = shared

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling, as for a worker process, makes an array writeable again."""
        vars(self).update(state)
        for mismatch, taps in self.at_rest.items():
            self.keep(mismatch, taps)


@dataclass(frozen=True)
class SampledChannel:
    """A channel model or a taps file, with one value for each key that shapes the taps or what is
    sent.

    A value that is `OFF` is left out of `geometry`, so that it equals no key at all. `bit_rate` and
    `memory_s` add the `symbol_s` and the `memory` that follow from them.
    """

    name: str  # of the model, or "file"
    geometry: dict[str, Any]
    file: TapsFile | None = None
    code_file: CodeFile | None = None
    most_memory: int = limits.MEMORY
    own: OwnChannel | None = None
    own_transmitter: OwnTransmitter | None = None
    known: KnownTaps = field(default_factory=KnownTaps, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        geometry = {
            key: value
            for key, value in self.geometry.items()
            if value != OFF.get(key) or self._is_of_own_channel(key)
        }
        vars(self)["geometry"] = geometry
        if "bit_rate" in geometry:
            geometry["symbol_s"] = self._information() / geometry["bit_rate"]
        if "memory_s" in geometry:
            symbols = math.ceil(round(geometry["memory_s"] / self.symbol_s, 9))
            geometry["memory"] = min(max(symbols, 1), self.most_memory)

    def changed(self, **geometry: Any) -> "SampledChannel":
        kept = {
            key: value
            for key, value in self.geometry.items()
            if _STAND_FOR.get(key) not in geometry
        }
        return replace(self, geometry=kept | geometry)

    @cached_property
    def alphabet(self) -> Transmitter:
        """What is sent. A transmitter is made for the taps that the receivers expect."""
        if "transmitter" not in self._sending:
            return self._levels_and_code
        taps = self.taps()
        lead = taps.shape[-2] - self.geometry["memory"]
        alphabet = self._levels_and_code
        if alphabet == ON_OFF and taps.ndim == 4:
            alphabet = plain_alphabet(len(taps))
        link = Link(taps, 1.0, 0.0, lead=lead, alphabet=alphabet)
        if not self.own_transmitter:
            return transmitter_for(self.geometry["transmitter"], link)
        made = self.own_transmitter.made_for(link)
        rate = self.geometry.get("bit_rate")
        if rate and not math.isclose(made.information, rate * self.geometry["symbol_s"]):
            raise InputError(
                f"the bits per symbol of the transmitter {self.own_transmitter.name} change with "
                "the symbol's duration, so `bit_rate` cannot set that. Give `symbol_s`."
            )
        return made

    @property
    def _sending(self) -> dict[str, Any]:
        """The values of the keys that say what is sent."""
        keys = (key for key in (*SENT, *SHAPING) if not self._is_of_own_channel(key))
        return {key: self.geometry[key] for key in keys if key in self.geometry}

    def _is_of_own_channel(self, key: str) -> bool:
        return key in SHARED_WITH_CHANNELS and bool(self.own and key in self.own.parameters)

    @cached_property
    def _levels_and_code(self) -> Alphabet:
        keys = {key: value for key, value in self._sending.items() if key != "transmitter"}
        return Alphabet(**keys | ({"code": self.code_file.codebook} if self.code_file else {}))

    def _information(self) -> float:
        """The bits per symbol, before the symbol's duration is known.

        A user's function needs taps to tell that, so it is tried at one bit per symbol.
        """
        if not self.own_transmitter:
            return self._levels_and_code.information
        geometry = {key: value for key, value in self.geometry.items() if key != "bit_rate"}
        geometry["symbol_s"] = 1 / self.geometry["bit_rate"]
        most = min(self.most_memory, limits.MEMORY)
        return replace(self, geometry=geometry, most_memory=most).alphabet.information

    @property
    def absorbs(self) -> bool:
        """Whether its receiver is known to remove each molecule that it counts."""
        return not self.file and self.model.absorbs

    @property
    def is_mimo(self) -> bool:
        """Whether it has more than one emitter, or more than one counter."""
        return self.file.taps.ndim > 1 if self.file else len(self.physics_of_types) > 1

    @property
    def physics_of_types(self) -> list[dict[str, Any]]:
        """The model's arguments for each type of molecule. Most channels have one type."""
        shared = {
            key: value
            for key, value in self.geometry.items()
            if key not in NOT_PHYSICS or self._is_of_own_channel(key)
        }
        if self._is_of_own_channel("molecule_types"):
            return [shared]
        return [shared | changes for changes in self.geometry.get("molecule_types", [{}])]

    @property
    def physics(self) -> dict[str, float]:
        return self.physics_of_types[0]

    @property
    def model(self) -> Channel:
        """The model of the first type of molecule."""
        return self._model(self.physics)

    def models(
        self, mismatch: Mismatch | None = None, distance_factor: float = 1.0
    ) -> list[Channel]:
        """The model of each type of molecule, as a mismatch leaves it."""
        kind, by = mismatch or ("", 0.0)
        factors = [("distance_um", distance_factor), (_SCALED.get(kind, ""), 1 + by)]
        return [self._scaled_model(physics, factors) for physics in self.physics_of_types]

    def _scaled_model(self, physics: dict[str, Any], factors: list[tuple[str, float]]) -> Channel:
        for key, factor in factors:
            if key and factor != 1 and (not self.own or key in self.own.parameters):
                value = physics[key] if key in physics else getattr(self._model(physics), key)
                physics = physics | {key: factor * value}
        return self._model(physics)

    def _model(self, physics: dict[str, Any]) -> Channel:
        return self.own.model(physics) if self.own else CHANNELS[self.name](**physics)

    @property
    def symbol_s(self) -> float | None:
        """The symbol duration. It is unknown for taps from a file, unless the config gives it."""
        if "symbol_ratio" in self.geometry:
            return self.geometry["symbol_ratio"] * self.model.peak_time
        return self.geometry.get("symbol_s")

    @property
    def wanders_in_distance(self) -> bool:
        return "wander_distance" in self.geometry

    def taps(self, mismatch: Mismatch | None = None) -> Floats:
        """As `Link.taps`. A mismatch leaves the symbol duration as it was designed."""
        mismatch = _if_it_changes_taps(mismatch)
        if mismatch not in self.known.at_rest:
            self.known.keep(mismatch, self._computed_taps(mismatch))
        return self.known.at_rest[mismatch]

    def wandering_taps(self, mismatch: Mismatch | None) -> Floats:
        """The taps at each distance of `wander_grid`, of shape (distances, lead + L, N)."""
        mismatch = _if_it_changes_taps(mismatch)
        if mismatch not in self.known.wandering:
            factors = np.exp(self.geometry["wander_distance"] * wander_grid())
            taps = [self._computed_taps(mismatch, factor) for factor in factors]
            self.known.wandering[mismatch] = np.array(taps)
        return self.known.wandering[mismatch]

    def best_delay(self) -> float:
        """The delay at which a symbol counts the most molecules of its own release."""
        symbol_s, samples = self.symbol_s or 0.0, self.geometry["samples"]
        if not self.file:
            return common_delay(self.models(), symbol_s, samples)
        summed = self.file.taps.reshape(-1, self.file.taps.shape[-1]).sum(axis=0)
        counted = np.convolve(summed, np.ones(samples))[samples - 1 :]
        return float(f"{np.argmax(counted) * symbol_s / samples:.12g}")

    def sampling(self, mismatch: Mismatch | None) -> Sampling:
        """The model as a mismatch leaves it, and when it is sampled."""
        sample_s = (self.symbol_s or 0) / self.geometry["samples"]
        return Sampling(self.models(mismatch)[0], sample_s, self._lead_and_offset(mismatch)[1])

    def _lead_and_offset(self, mismatch: Mismatch | None) -> tuple[int, float]:
        samples = self.geometry["samples"]
        late = mismatch[1] if mismatch and mismatch[0] == "clock" else 0.0
        if "delay_s" in self.geometry:
            late += self.geometry["delay_s"] / self.symbol_s * samples
        return split_delay(round(late) if self.file else late, samples)

    def _computed_taps(self, mismatch: Mismatch | None, distance_factor: float = 1.0) -> Floats:
        (lead, offset), samples = self._lead_and_offset(mismatch), self.geometry["samples"]
        rows = lead + self.geometry["memory"]
        if self.file:
            pairs = self.file.taps.shape[:-1]  # (emitters, counters), if there are several
            taps = np.zeros((*pairs, rows * samples))
            first = min(round(-offset), rows * samples)
            kept = self.file.taps[..., : rows * samples - first]
            taps[..., first : first + kept.shape[-1]] = kept
            return taps.reshape(*pairs, rows, samples)
        models = self.models(mismatch, distance_factor)
        return without_crosstalk(
            [m.taps(self.symbol_s or 0, rows, samples, offset) for m in models]
        )


def _if_it_changes_taps(mismatch: Mismatch | None) -> Mismatch | None:
    return mismatch if mismatch and mismatch[0] in CHANGES_TAPS else None


def channels_of(scenario: Scenario) -> list[SampledChannel]:
    """A channel for each combination of the scenario's geometry.

    If the scenario was given its taps, as by `stages.channel.with_taps`, the channels have those.
    """
    file, codes, own = taps_file_of(scenario), code_files_of(scenario), own_channel_of(scenario)
    most = scenario.most_memory if "memory_s" in scenario.geometry else limits.MEMORY
    transmitters = own_transmitters_of(scenario)
    channels = [
        SampledChannel(
            scenario.channel,
            each,
            file,
            codes.get(each.get("code", "")),
            most,
            own,
            transmitters.get(each.get("transmitter", "")),
        )
        for each in scenario.geometries()
    ]
    for channel, given in zip(channels, scenario.objects.get("taps", ()), strict=False):
        channel.known.at_rest.update(given.at_rest)
        channel.known.wandering.update(given.wandering)
    return channels
