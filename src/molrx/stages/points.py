"""The points of a scenario, each with the link that receivers expect and the one they meet."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from molrx import limits
from molrx.files.output import Row
from molrx.link import Link, noise_rate
from molrx.scenario import (
    CHANGES_TAPS,
    WANDER_SYMBOLS,
    WANDERS,
    Mismatch,
    Scenario,
    uncertain_mismatches,
)
from molrx.simulation.wander import Wander, levels
from molrx.stages import channel

LINK_NEEDS = (*channel.NEEDS, "snr_db", "noise", "mismatch", "in_molecules")
_OFF_AT_0 = ("delay_s", *WANDERS)


@dataclass(frozen=True)
class Point:
    """One combination of a scenario's swept values."""

    scenario: Scenario
    tap_sets: channel.TapSets
    arrivals: str
    index: int  # of the geometry
    geometry: dict[str, Any]
    snr_db: float | None  # None if `noise` is given
    mismatch: Mismatch | None
    log10_molecules: float
    noise: float | None = None
    seed: int | None = None  # of a replicate

    @property
    def molecules(self) -> float:
        """To 13 digits, so that a round M comes back from its logarithm."""
        return float(f"{10**self.log10_molecules:.13g}")

    @cached_property
    def nominal(self) -> Link:
        """The link that receivers are built for."""
        return self._link(None)

    @cached_property
    def actual(self) -> Link:
        """The link that is simulated or analysed."""
        return self._link(self.mismatch) if self.mismatch else self.nominal

    @property
    def wanders(self) -> bool:
        return any(self.geometry.get(key) for key in WANDERS)

    @cached_property
    def wander(self) -> Wander | None:
        """How the link that is simulated changes while it runs."""
        if not self.wanders:
            return None
        molecules, noise, distance = (self.geometry.get(key, 0.0) for key in WANDERS)
        taps, factors = None, np.exp(distance * levels())
        if distance:
            taps = channel.taps_at_distances(self.scenario, self.geometry, self.mismatch, factors)
        return Wander(molecules, noise, taps, self.geometry.get("wander_symbols", WANDER_SYMBOLS))

    designed = property(lambda self: self.nominal, doc="An earlier name of `nominal`.")
    met = property(lambda self: self.actual, doc="An earlier name of `actual`.")

    def neighbours(self, uncertainty: float | None) -> list[Link]:
        """The links that a receiver with this uncertainty is designed for, besides the nominal."""
        if not uncertainty:
            return []
        has_model = self.scenario.channel != "file"
        return [self._link(pair) for pair in uncertain_mismatches(uncertainty, has_model)]

    @property
    def columns(self) -> Row:
        kind, by = self.mismatch or (None, None)
        values = self.geometry | {"snr_db": self.snr_db, "noise": self.noise}
        swept = {key: values[key] for key in self.scenario.swept + self.scenario.delay_column}
        cells = {"scenario": self.scenario.name, "log10_molecules": self.log10_molecules}
        cells |= {"molecules": self.molecules} if self.scenario.in_molecules else {}
        cells |= {} if self.seed is None else {"seed": self.seed}
        return cells | swept | {"mismatch": kind, "mismatch_by": by}

    @cached_property
    def identity(self) -> list[Any]:
        """All that shapes the two links. Names and the scenario's other points play no part."""
        geometry = {
            key: each for key, each in self.geometry.items() if each or key not in _OFF_AT_0
        }
        background = self.snr_db if self.noise is None else {"noise": self.noise}
        channel = [self.scenario.channel, self.scenario.taps_digest, geometry]
        return [*channel, background, self.molecules, self.arrivals, self.mismatch]

    @cached_property
    def entropy(self) -> int:
        """The seed mixed with what is simulated here."""
        return self._mixed(self.identity)

    @cached_property
    def stream(self) -> int:
        """The seed of the bits and the draws, which all M and all mismatches share."""
        *channel, _, arrivals, _ = self.identity
        return self._mixed([*channel, arrivals])

    @property
    def tap_mismatch(self) -> Mismatch | None:
        return _of_taps(self.mismatch)

    def _mixed(self, what: list[Any]) -> int:
        text = json.dumps(
            [self.scenario.seed if self.seed is None else self.seed, *what], sort_keys=True
        )
        return int.from_bytes(hashlib.sha256(text.encode()).digest())

    def _link(self, mismatch: Mismatch | None) -> Link:
        kind, by = mismatch or ("", 0.0)
        taps = self.tap_sets[self.index, _of_taps(mismatch)]
        molecules = self.molecules
        noise = self.noise or 0.0
        if self.snr_db is not None:
            noise = noise_rate(molecules, taps.shape[1], self.snr_db)
        molecules *= 1 + by * (kind == "molecules")
        noise *= 1 + by * (kind == "noise")
        return Link(taps, molecules, noise, self.arrivals, len(taps) - self.geometry["memory"])


def _of_taps(mismatch: Mismatch | None) -> Mismatch | None:
    return mismatch if mismatch and mismatch[0] in CHANGES_TAPS else None


def each_point(
    scenario: Scenario,
    tap_sets: channel.TapSets,
    arrivals: str,
    log10_molecules: Sequence[float],
    seeds: Sequence[int] = (),
) -> Iterator[Point]:
    """Every point, in the order of the tables. The matched link comes before its mismatches."""
    replicates: Sequence[int | None] = seeds or [None]
    return (
        Point(scenario, tap_sets, arrivals, index, geometry, snr_db, mismatch, power, noise, seed)
        for index, geometry in enumerate(scenario.geometries())
        for (snr_db, noise), mismatch, power, seed in itertools.product(
            scenario.backgrounds, [None, *scenario.mismatch], log10_molecules, replicates
        )
    )


def points(*arguments: Any, **keywords: Any) -> list[Point]:
    """`each_point` as a list. A point holds on to its links, so the list may grow large."""
    return list(each_point(*arguments, **keywords))


def most_molecules(point: Point) -> float:
    """The largest log10 M that a design tries: the background must stay within its limit too."""
    noise = 0 if point.snr_db is None else noise_rate(1, point.geometry["samples"], point.snr_db)
    room = math.floor(limits.LOG10_RATE - math.log10(max(noise, 1)))
    return min(limits.DESIGN_LOG10_MOLECULES, room)


def point_columns(scenario: Scenario, seeds: Sequence[int] = ()) -> list[str]:
    """The columns that a scenario adds to every table."""
    columns = scenario.swept + ["mismatch", "mismatch_by"] * bool(scenario.mismatch)
    columns += scenario.delay_column + ["molecules"] * scenario.in_molecules
    return columns + ["seed"] * bool(seeds)
