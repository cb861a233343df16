"""The points of a scenario, each with the link that receivers expect and the one they meet."""

import hashlib
import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from molrx.files.output import Row
from molrx.link import Link, noise_rate
from molrx.scenario import CHANGES_TAPS, Mismatch, Scenario, uncertain_mismatches
from molrx.stages import channel

LINK_NEEDS = (*channel.NEEDS, "snr_db", "mismatch")


@dataclass(frozen=True)
class Point:
    """One combination of a scenario's swept values."""

    scenario: Scenario
    tap_sets: channel.TapSets
    arrivals: str
    index: int  # of the geometry
    geometry: dict[str, Any]
    snr_db: float
    mismatch: Mismatch | None
    log10_molecules: float

    @property
    def designed(self) -> Link:
        return self._link(None)

    @property
    def met(self) -> Link:
        return self._link(self.mismatch)

    def neighbours(self, uncertainty: float | None) -> list[Link]:
        """The links that a receiver with this uncertainty is designed for, besides the nominal."""
        if not uncertainty:
            return []
        has_model = self.scenario.channel != "file"
        return [self._link(pair) for pair in uncertain_mismatches(uncertainty, has_model)]

    @property
    def columns(self) -> Row:
        kind, by = self.mismatch or (None, None)
        swept = {key: self.geometry.get(key, self.snr_db) for key in self.scenario.swept}
        cells = {"scenario": self.scenario.name, "log10_molecules": self.log10_molecules}
        return cells | swept | {"mismatch": kind, "mismatch_by": by}

    @property
    def entropy(self) -> int:
        """The seed mixed with what is simulated here. Names and neighbours play no part."""
        scenario = self.scenario
        what = [scenario.seed, scenario.channel, scenario.taps_digest, self.geometry, self.snr_db]
        what += [self.log10_molecules, self.arrivals, self.mismatch]
        return int.from_bytes(hashlib.sha256(json.dumps(what, sort_keys=True).encode()).digest())

    def _link(self, mismatch: Mismatch | None) -> Link:
        kind, by = mismatch or ("", 0.0)
        taps = self.tap_sets[self.index, mismatch if kind in CHANGES_TAPS else None]
        molecules = 10**self.log10_molecules
        noise = noise_rate(molecules, taps.shape[1], self.snr_db)
        molecules *= 1 + by * (kind == "molecules")
        noise *= 1 + by * (kind == "noise")
        return Link(taps, molecules, noise, self.arrivals, channel.lead_of(mismatch))


def points(
    scenario: Scenario, tap_sets: channel.TapSets, arrivals: str, log10_molecules: Sequence[float]
) -> list[Point]:
    """Every point, in the order of the tables. The matched link comes before its mismatches."""
    return [
        Point(scenario, tap_sets, arrivals, index, geometry, *rest)
        for index, geometry in enumerate(scenario.geometries())
        for rest in itertools.product(scenario.snr_db, [None, *scenario.mismatch], log10_molecules)
    ]


def point_columns(scenario: Scenario) -> list[str]:
    """The columns that a scenario adds to every table."""
    return scenario.swept + ["mismatch", "mismatch_by"] * bool(scenario.mismatch)
