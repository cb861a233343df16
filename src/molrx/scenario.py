"""A checked scenario: the links to study, the receivers to run on them, and how hard to try."""

import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

# How the real link differs from the one that a receiver was designed for: (what, by how much).
Mismatch: TypeAlias = tuple[str, float]

MISMATCHES = ("distance", "diffusion", "molecules", "noise", "clock")
CHANGES_TAPS = ("distance", "diffusion", "clock")


@dataclass(frozen=True)
class Receiver:
    """A detector with its settings. `file` is set for a user's function, which gets `options`."""

    detector: str
    order: int | None = None
    window: int | None = None
    tail: str | None = None
    uncertainty: float | None = None
    threshold: float | None = None
    file: str | None = None
    file_digest: str | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def columns(self) -> dict[str, Any]:
        """The cells that tell this receiver from the others in a table."""
        options = {**self.options}
        if self.threshold is not None:
            options["threshold"] = self.threshold
        return {
            "detector": self.detector,
            "order": self.order or 0,
            "window": self.window,
            "tail": self.tail,
            "uncertainty": self.uncertainty,
            "options": " ".join(f"{key}={value}" for key, value in sorted(options.items())),
        }


def uncertain_mismatches(uncertainty: float, has_model: bool) -> list[Mismatch]:
    """The links that a receiver with a stated uncertainty is designed to meet."""
    kinds = [kind for kind in MISMATCHES if has_model or kind not in CHANGES_TAPS]
    return [(kind, share * uncertainty) for kind in kinds for share in (-1, -0.5, 0.5, 1)]


@dataclass
class Scenario:
    """One entry under `scenarios`, with defaults filled in. config/README.md explains the keys."""

    name: str
    seed: int
    channel: str
    geometry: dict[str, list[float]]  # every key that shapes the taps, with its values
    taps_file: str | None
    taps_digest: str | None
    tap_variants: list[Mismatch]  # the mismatched channels that something needs
    snr_db: list[float]
    log10_molecules: list[float]
    arrivals: str
    mismatch: list[Mismatch]
    receivers: list[Receiver]
    labels: list[str]  # one per receiver
    theory_arrivals: str
    matd_theory: str
    sinr_orders: list[int]
    sinr_window: list[int]  # empty for min(10, L)
    max_bits: int
    min_errors: int
    shard_bits: int
    target_ber: float | None
    tables: list[str]
    figure: bool
    x_axis: str
    title: str
    warn_tail: bool

    def geometries(self) -> Iterator[dict[str, Any]]:
        """Every combination of the values in `geometry`."""
        keys = sorted(self.geometry)
        for values in itertools.product(*(self.geometry[key] for key in keys)):
            yield dict(zip(keys, values, strict=True))

    @property
    def swept_geometry(self) -> list[str]:
        return sorted(key for key, values in self.geometry.items() if len(values) > 1)

    @property
    def swept(self) -> list[str]:
        """The keys, besides M, that take several values. Each gets a column in the tables."""
        return self.swept_geometry + ["snr_db"] * (len(self.snr_db) > 1)

    @property
    def shards(self) -> int:
        return -(-self.max_bits // self.shard_bits)

    def bits_of_shard(self, index: int) -> int:
        return min(self.shard_bits, self.max_bits - index * self.shard_bits)

    def to_json(self, names: Iterable[str] | None = None) -> str:
        """Canonical JSON of the named fields, by default of all."""
        chosen = vars(self) if names is None else {name: getattr(self, name) for name in names}
        # Snakemake's report copies job settings into a <script>, which "</script>" would end.
        return json.dumps(chosen, sort_keys=True, default=vars).replace("<", r"\u003c")

    @classmethod
    def from_json(cls, text: str) -> Self:
        """A scenario with only the fields in `text`.

        Reading any other raises, so a job cannot depend on a setting that its cache ignores.
        """
        scenario = cls.__new__(cls)
        for name, value in json.loads(text).items():
            if name == "receivers":
                value = [Receiver(**receiver) for receiver in value]
            elif name in ("mismatch", "tap_variants"):
                value = [tuple(pair) for pair in value]
            setattr(scenario, name, value)
        return scenario
