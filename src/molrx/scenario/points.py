"""The points of a scenario, each with the link that receivers expect and the one they meet."""

import hashlib
import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from molrx import limits
from molrx.arrivals.registry import PARTICLES
from molrx.files.output import Row
from molrx.link import Link, law_of, noise_rate
from molrx.scenario import settings
from molrx.scenario.channels import SampledChannel, channels_of
from molrx.scenario.settings import OFF, WANDER_SYMBOLS, WANDERS, Mismatch, Scenario
from molrx.sources.wander import Wander
from molrx.support import Support
from molrx.transmitter.kinds import kind_on_link


@dataclass(frozen=True)
class Point:
    """One combination of a scenario's swept values. Names and other points play no part in it."""

    channel: SampledChannel
    arrivals: str
    background: dict[str, float]  # one of `snr_db`, `noise` and `noise_per_s`
    mismatch: Mismatch | None
    log10_molecules: float
    seed: int | None = None  # None for work that draws nothing from the scenario's seed

    @property
    def molecules(self) -> float:
        """M to 13 digits, so that a round number comes back from its logarithm."""
        return float(f"{10**self.log10_molecules:.13g}")

    @property
    def molecules_per_bit(self) -> float:
        """The mean release over the information, to 11 digits."""
        return float(f"{self.molecules * self._per_bit:.11g}")

    @property
    def peak_molecules(self) -> float:
        """The largest release of the nominal link, to 11 digits."""
        return float(f"{self.molecules * self.channel.alphabet.peak:.11g}")

    def with_size(self, log10_molecules: float, per_bit: bool = False) -> "Point":
        """The point with that many molecules: as M, or else `per_bit`."""
        return replace(self, log10_molecules=log10_molecules - per_bit * math.log10(self._per_bit))

    @property
    def _per_bit(self) -> float:
        return self.channel.alphabet.mean / self.channel.alphabet.information

    @property
    def noise(self) -> float:
        """λs of the nominal link."""
        [(key, value)], channel = self.background.items(), self.channel
        samples = channel.geometry["samples"]
        if key == "snr_db":
            return noise_rate(self.molecules, samples, value, channel.alphabet)
        return value if key == "noise" else value * (channel.symbol_s or 0) / samples

    @property
    def models(self) -> tuple[str, str]:
        """Its alphabet and its counts, as a `Support` names them."""
        kind = kind_on_link(self.channel.alphabet.name, self.channel.is_mimo)
        return kind, law_of(self.arrivals, self.channel.absorbs)

    @property
    def nominal(self) -> Link:
        """The link that receivers are built for."""
        return self._link(None)

    @property
    def actual(self) -> Link:
        """The link that is simulated or analysed."""
        return self._link(self.mismatch)

    @property
    def wanders(self) -> bool:
        return any(key in self.channel.geometry for key in WANDERS)

    @property
    def wander(self) -> Wander | None:
        """How the link that is simulated changes while it runs."""
        if not self.wanders:
            return None
        geometry = self.channel.geometry
        molecules, noise, distance = (geometry.get(key, 0.0) for key in WANDERS)
        taps = self.channel.wandering_taps(self.mismatch) if distance else None
        return Wander(molecules, noise, taps, geometry.get("wander_symbols", WANDER_SYMBOLS))

    def neighbours(self, uncertainty: float | None) -> list[Link]:
        """The links that a receiver with this uncertainty is designed for, besides the nominal."""
        if not uncertainty:
            return []
        return [*map(self._link, settings.uncertain_mismatches(uncertainty, not self.channel.file))]

    @cached_property
    def entropy(self) -> int:
        """The seed of this point alone."""
        return self._mixed_seed(self.molecules, self.arrivals, self.mismatch)

    @cached_property
    def stream(self) -> int:
        """The seed of the bits and the draws, which all M and all mismatches share."""
        return self._mixed_seed(self.arrivals)

    def _mixed_seed(self, *more: Any) -> int:
        channel = self.channel
        background = self.background.get("snr_db", self.background)
        what = [channel.name, channel.file and channel.file.digest, channel.geometry, background]
        text = json.dumps([self.seed, *what, *more], sort_keys=True)
        return int.from_bytes(hashlib.sha256(text.encode()).digest())

    def _link(self, mismatch: Mismatch | None) -> Link:
        kind, by = mismatch or ("", 0.0)
        channel, taps = self.channel, self.channel.taps(mismatch)
        molecules = self.molecules * (1 + by * (kind == "molecules"))
        noise = self.noise * (1 + by * (kind == "noise"))
        lead, follows = taps.shape[-2] - channel.geometry["memory"], self.arrivals == PARTICLES
        sampling = channel.sampling(mismatch) if follows and not channel.file else None
        return Link(taps, molecules, noise, self.arrivals, lead, channel.alphabet, sampling)


def points(
    scenario: Scenario,
    arrivals: str | Sequence[str],
    log10_molecules: Sequence[float],
    seeds: Sequence[int | None] = (None,),
) -> list[Point]:
    """Every point, in the order of the tables. The matched link comes before its mismatches."""
    mismatches = [None, *scenario.mismatch]
    models = [arrivals] if isinstance(arrivals, str) else arrivals
    swept = channels_of(scenario), models, scenario.backgrounds, mismatches, log10_molecules, seeds
    return [
        Point(channel, model, background, mismatch, 0.0, seed).with_size(power, scenario.per_bit)
        for channel, model, background, mismatch, power, seed in itertools.product(*swept)
    ]


def supported(every: list[Point], support: Support, what: str) -> list[Point]:
    """The points at which something holds. It is refused if that leaves none."""
    kept = [point for point in every if support.covers(*point.models)]
    if every and not kept:
        support.check(what, *every[0].models)
    return kept


def most_molecules(point: Point) -> float:
    """The largest log10 M that a design tries: the background must stay within its limit too."""
    noise = point.with_size(0).noise if "snr_db" in point.background else 0
    room = math.floor(limits.LOG10_RATE - math.log10(max(noise, 1)))
    follows = point.models[1] == PARTICLES
    return min(limits.DESIGN_LOG10_PARTICLES if follows else limits.DESIGN_LOG10_MOLECULES, room)


def point_columns(scenario: Scenario, seeds: Sequence[int] = ()) -> list[str]:
    """The columns that a scenario adds to every table."""
    columns = scenario.swept + ["mismatch", "mismatch_by"] * bool(scenario.mismatch)
    columns += scenario.delay_column + ["molecules"] * scenario.in_molecules
    columns += scenario.derived_columns + ["molecules_per_bit"] * scenario.per_bit
    return [*dict.fromkeys(columns), *["seed"] * bool(seeds)]


def point_row(scenario: Scenario, point: Point, seeds: Sequence[int] = ()) -> Row:
    """The cells that tell a point from the others in a table."""
    kind, by = point.mismatch or (None, None)
    values = OFF | point.channel.geometry | point.background | {"arrivals": point.arrivals}
    row: Row = {"scenario": scenario.name, "log10_molecules": point.log10_molecules}
    row |= {"molecules": point.molecules} if scenario.in_molecules else {}
    row |= {"molecules_per_bit": point.molecules_per_bit} if scenario.per_bit else {}
    row |= {"seed": point.seed} if seeds else {}
    keys = scenario.swept + scenario.delay_column + scenario.derived_columns
    return row | {key: values[key] for key in keys} | {"mismatch": kind, "mismatch_by": by}


def point_name(scenario: Scenario, point: Point) -> str:
    """The scenario and the point in words, with which a warning begins."""
    row = point.channel.geometry | point_row(scenario, point)
    keys = scenario.swept + [scenario.solve_for] * scenario.solves_for_taps
    parts = [f"{key} = {row[key]:{'' if isinstance(row[key], str) else 'g'}}" for key in keys]
    parts += ["{} off by {:g}".format(*point.mismatch)] if point.mismatch else []
    by_number = (scenario.in_molecules or scenario.per_bit) and point.molecules < 1e7
    size = f"M = {point.molecules:.0f}" if by_number else f"log10 M = {point.log10_molecules:.4g}"
    return f"{scenario.name}: at {', '.join([*parts, size])}"
