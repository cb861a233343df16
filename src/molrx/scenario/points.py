"""The points of a scenario, each with the link that receivers expect and the one they meet."""

import hashlib
import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from molrx import limits
from molrx.files.output import Row
from molrx.link import Link, noise_rate
from molrx.scenario import settings
from molrx.scenario.channels import SampledChannel, channels_of
from molrx.scenario.settings import WANDER_SYMBOLS, WANDERS, Mismatch, Scenario
from molrx.sources.wander import Wander, wander_grid


@dataclass(frozen=True)
class Point:
    """One combination of a scenario's swept values. Names and other points play no part in it."""

    channel: SampledChannel
    arrivals: str
    snr_db: float | None  # None if `noise` is given
    noise: float | None
    mismatch: Mismatch | None
    log10_molecules: float
    seed: int | None = None  # None for work that draws nothing from the scenario's seed

    @property
    def molecules(self) -> float:
        """M to 13 digits, so that a round number comes back from its logarithm."""
        return float(f"{10**self.log10_molecules:.13g}")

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
        factors = np.exp(distance * wander_grid())
        taps = self.channel.taps_at_distances(self.mismatch, factors) if distance else None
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
        background = self.snr_db if self.noise is None else {"noise": self.noise}
        what = [channel.name, channel.file and channel.file.digest, channel.geometry, background]
        text = json.dumps([self.seed, *what, *more], sort_keys=True)
        return int.from_bytes(hashlib.sha256(text.encode()).digest())

    def _link(self, mismatch: Mismatch | None) -> Link:
        kind, by = mismatch or ("", 0.0)
        taps, molecules, noise = self.channel.taps(mismatch), self.molecules, self.noise or 0.0
        if self.snr_db is not None:
            noise = noise_rate(molecules, taps.shape[1], self.snr_db)
        molecules *= 1 + by * (kind == "molecules")
        noise *= 1 + by * (kind == "noise")
        lead = len(taps) - self.channel.geometry["memory"]
        return Link(taps, molecules, noise, self.arrivals, lead)


def points(
    scenario: Scenario,
    arrivals: str,
    log10_molecules: Sequence[float],
    seeds: Sequence[int | None] = (None,),
) -> list[Point]:
    """Every point, in the order of the tables. The matched link comes before its mismatches."""
    mismatches = [None, *scenario.mismatch]
    swept = channels_of(scenario), scenario.backgrounds, mismatches, log10_molecules, seeds
    return [
        Point(channel, arrivals, snr_db, noise, mismatch, power, seed)
        for channel, (snr_db, noise), mismatch, power, seed in itertools.product(*swept)
    ]


def most_molecules(point: Point) -> float:
    """The largest log10 M that a design tries: the background must stay within its limit too."""
    samples = point.channel.geometry["samples"]
    noise = 0 if point.snr_db is None else noise_rate(1, samples, point.snr_db)
    room = math.floor(limits.LOG10_RATE - math.log10(max(noise, 1)))
    return min(limits.DESIGN_LOG10_MOLECULES, room)


def point_columns(scenario: Scenario, seeds: Sequence[int] = ()) -> list[str]:
    """The columns that a scenario adds to every table."""
    columns = scenario.swept + ["mismatch", "mismatch_by"] * bool(scenario.mismatch)
    columns += scenario.delay_column + ["molecules"] * scenario.in_molecules
    return columns + ["seed"] * bool(seeds)


def point_row(scenario: Scenario, point: Point, seeds: Sequence[int] = ()) -> Row:
    """The cells that tell a point from the others in a table."""
    kind, by = point.mismatch or (None, None)
    values = point.channel.geometry | {"snr_db": point.snr_db, "noise": point.noise}
    row = {"scenario": scenario.name, "log10_molecules": point.log10_molecules}
    row |= {"molecules": point.molecules} if scenario.in_molecules else {}
    row |= {"seed": point.seed} if seeds else {}
    row |= {key: values.get(key, 0.0) for key in scenario.swept + scenario.delay_column}
    return row | {"mismatch": kind, "mismatch_by": by}


def point_name(scenario: Scenario, point: Point) -> str:
    """The scenario and the point in words, with which a warning begins."""
    row = point_row(scenario, point)
    parts = [f"{key} = {row[key]:g}" for key in scenario.swept]
    parts += ["{} off by {:g}".format(*point.mismatch)] if point.mismatch else []
    by_number = scenario.in_molecules and point.molecules < 1e7
    size = f"M = {point.molecules:.0f}" if by_number else f"log10 M = {point.log10_molecules:.4g}"
    return f"{scenario.name}: at {', '.join([*parts, size])}"
