"""A checked scenario: the links to study, the receivers to run on them, and how hard to try."""

import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Self, TypeAlias

# How the real link differs from the one that a receiver was designed for: (what, by how much).
Mismatch: TypeAlias = tuple[str, float]

MISMATCHES = ("distance", "diffusion", "molecules", "noise", "clock")
CHANGES_TAPS = ("distance", "diffusion", "clock")
WANDERS = ("wander_molecules", "wander_noise", "wander_distance")
WANDER_SYMBOLS = 10_000
OF_RECEIVERS = ("pilots", "window")  # settings that a figure can have along x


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
    file_digest: str | None = None  # of its code, and then of each file that its options name
    options: dict[str, Any] = field(default_factory=dict)
    likelihood: str | None = None
    pilots: int | None = None

    @property
    def code_digest(self) -> str | None:
        """Earlier releases hashed the file's text, in 64 digits, which says nothing of its code."""
        first = (self.file_digest or "").partition(" ")[0]
        return first if 0 < len(first) < 64 else None

    def for_matd(self, setting: str) -> str | None:
        """A setting of the scenario that only MaTD depends on."""
        return setting if self.detector == "matd" else None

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
            "likelihood": self.likelihood,
            "pilots": self.pilots,
        }


LIMIT = Receiver("limit")  # stands for the bound on all receivers, in kept work and in `design`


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
    snr_db: list[float]  # empty if `noise` is given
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
    # Factories leave no value on the class, where a job could read what it was not given.
    noise: list[float] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)  # replicates; `seed` is the first
    delays: list[float] = field(default_factory=list)  # what `delay_s: auto` picked, by geometry
    in_molecules: bool = field(default_factory=bool)  # whether M was given as `molecules`
    matd_threshold: str = field(default_factory=lambda: "best")
    y_axis: str = field(default_factory=str)  # empty unless the figure has heat maps
    taps_sheet: str = field(default_factory=str)
    ber_floor: float | None = field(default_factory=lambda: None)
    design_limit: bool = field(default_factory=lambda: True)
    defaulted: list[str] = field(default_factory=list)  # Gaussian models that nobody chose

    def geometries(self) -> Iterator[dict[str, Any]]:
        """Every combination of the values in `geometry`."""
        keys = sorted(self.geometry)
        for index, values in enumerate(itertools.product(*(self.geometry[key] for key in keys))):
            picked = {"delay_s": self.delays[index]} if self.delays else {}
            yield dict(zip(keys, values, strict=True)) | picked

    @property
    def backgrounds(self) -> list[tuple[float | None, float | None]]:
        """Each background as (snr_db, noise), one of which is None."""
        return [*((each, None) for each in self.snr_db), *((None, each) for each in self.noise)]

    @property
    def wanders(self) -> bool:
        return any(key in self.geometry for key in WANDERS)

    @property
    def swept_geometry(self) -> list[str]:
        return sorted(key for key, values in self.geometry.items() if len(values) > 1)

    @property
    def swept(self) -> list[str]:
        """The keys, besides M, that take several values. Each gets a column in the tables."""
        backgrounds = [key for key in ("snr_db", "noise") if len(getattr(self, key)) > 1]
        return self.swept_geometry + backgrounds

    @property
    def delay_column(self) -> list[str]:
        """The column of a delay that is not swept."""
        return ["delay_s"] * bool(self.delays or len(self.geometry.get("delay_s", ())) == 1)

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
        required = {each.name for each in fields(cls) if each.default_factory is MISSING}
        # A whole scenario that an earlier release stored lacks the newer fields.
        return cls(**vars(scenario)) if required <= vars(scenario).keys() else scenario
