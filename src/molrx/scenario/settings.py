"""A checked scenario: the links to study, the receivers to run on them, and how hard to try."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

from molrx import limits
from molrx._compat import load_released_state
from molrx.errors import InputError
from molrx.receivers.settings import Receiver
from molrx.support import COUNTING

# How the real link differs from the one that a receiver was designed for: (what, by how much).
Mismatch: TypeAlias = tuple[str, float]

MISMATCHES = ("distance", "diffusion", "molecules", "noise", "clock")
CHANGES_TAPS = ("distance", "diffusion", "clock")
WANDERS = ("wander_molecules", "wander_noise", "wander_distance")
WANDER_SYMBOLS = 10_000
# The keys that say what is sent. The first can be swept, and have these defaults.
SENT = {"levels": 2, "prob_one": 0.5, "code": "none", "transmitter": "none"}
SHAPING = ("amounts", "priors")
# A user's channel may have had an argument of one of these names before molrx had the key.
SHARED_WITH_CHANNELS = frozenset({"transmitter", "molecule_types", *SHAPING})
OFF = SENT | dict.fromkeys(("delay_s", *WANDERS), 0.0)  # values that equal no key at all
MODELS = ("arrivals", *SENT)  # keys whose values a figure draws side by side
_BACKGROUNDS = ("snr_db", "noise", "noise_per_s")
TAP_UNKNOWNS = ("bit_rate", "distance_um")  # values of `solve_for` whose search changes the taps
UNKNOWNS = ("molecules", "molecules_per_bit", *TAP_UNKNOWNS)
OF_RECEIVERS = ("pilots", "window")  # settings that a figure can have along x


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
    geometry: dict[str, list[Any]]  # the values of each key that shapes the taps or the alphabet
    taps_file: str | None
    taps_digest: str | None
    tap_variants: list[Mismatch]  # the mismatched channels that something needs
    snr_db: list[float]  # empty if `noise` is given
    log10_molecules: list[float]  # or their number per bit, with `per_bit`
    arrivals: str  # the first of `count_models`
    mismatch: list[Mismatch]
    receivers: list[Receiver]
    labels: list[str]  # one per receiver
    theory_arrivals: str  # empty if the theory follows `count_models`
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
    # The fields that earlier releases did not store have defaults.
    noise: list[float] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)  # replicates; `seed` is the first
    delays: list[float] = field(default_factory=list)  # what `delay_s: auto` picked, by geometry
    in_molecules: bool = False  # whether M was given as `molecules`
    matd_threshold: str = "best"
    y_axis: str = ""  # empty unless the figure has heat maps
    taps_sheet: str = ""
    ber_floor: float | None = None
    design_limit: bool = True
    defaulted: list[str] = field(default_factory=list)  # models that the scenario did not choose
    swept_arrivals: list[str] = field(default_factory=list)
    per_bit: bool = False  # whether M was given as `molecules_per_bit`
    noise_per_s: list[float] = field(default_factory=list)
    code_digests: dict[str, str] = field(default_factory=dict)  # of the words, by their file
    most_memory: int = limits.MEMORY  # the cap on an L that follows from `memory_s`
    solve_for: str = "molecules"
    own_channel: dict[str, Any] = field(default_factory=dict)  # the fields of an `OwnChannel`
    channel_options: list[str] = field(default_factory=list)  # its keys in `geometry`
    objects: dict[str, Any] = field(default_factory=dict)  # what Python gave in place of a name
    untitled: bool = False  # whether the title was given as empty
    figure_width_in: float | None = None
    math_labels: bool = False
    y_range: list[float] = field(default_factory=list)  # the ends of the figure's y axis, if given
    files_read: list[str] = field(default_factory=list)  # what each of the user's tables held
    file_doubts: list[str] = field(default_factory=list)  # warnings about those tables
    estimator: str = COUNTING
    transmitter_file: str = ""
    transmitter_digest: str = ""  # of the code in that file
    emitters: int = 1
    counters: int = 1

    __setstate__ = load_released_state

    def geometries(self) -> Iterator[dict[str, Any]]:
        """Every combination of the values in `geometry`."""
        keys = sorted(self.geometry)
        for index, values in enumerate(itertools.product(*(self.geometry[key] for key in keys))):
            picked = {"delay_s": self.delays[index]} if self.delays else {}
            yield dict(zip(keys, values, strict=True)) | picked

    @property
    def backgrounds(self) -> list[dict[str, float]]:
        """Each background, under the one key that gives it."""
        return [{key: each} for key in _BACKGROUNDS for each in getattr(self, key)]

    @property
    def is_mimo(self) -> bool:
        return self.emitters * self.counters > 1

    @property
    def count_models(self) -> list[str]:
        return self.swept_arrivals or [self.arrivals]

    @property
    def theory_models(self) -> list[str]:
        return [self.theory_arrivals] if self.theory_arrivals else self.count_models

    @property
    def size_key(self) -> str:
        """The column that says how many molecules are released."""
        return "molecules_per_bit" if self.per_bit else "log10_molecules"

    @property
    def solves_for_taps(self) -> bool:
        """Whether its design changes the channel. `geometry` then holds a stand-in for that key."""
        return self.solve_for in TAP_UNKNOWNS

    @property
    def thresholds_column(self) -> list[str]:
        """The column for a transmitter that has, or may have, more than two symbols."""
        has_trellis = any(code.startswith("trellis_") for code in self.geometry.get("code", ()))
        several = has_trellis or self.sending_keys - {"prob_one", "code"}
        return ["thresholds"] * bool(several)

    @property
    def peak_column(self) -> list[str]:
        """The column of the largest release, unless that is plainly the M that was given."""
        is_per_bit = self.per_bit or self.solve_for == "molecules_per_bit"
        return ["peak_molecules"] * bool(self.sending_keys or is_per_bit)

    @property
    def sending_keys(self) -> set[str]:
        """The keys that it gives, of those that say what is sent."""
        return (self.geometry.keys() & {*SENT, *SHAPING}) - set(self.channel_options)

    @property
    def replicates(self) -> list[int]:
        """The seed of each replicate, even if there is only one."""
        return self.seeds or [self.seed]

    @property
    def wanders(self) -> bool:
        return any(key in self.geometry for key in WANDERS)

    @property
    def swept_geometry(self) -> list[str]:
        return sorted(key for key, values in self.geometry.items() if len(values) > 1)

    @property
    def swept(self) -> list[str]:
        """The keys, besides M, that take several values. Each gets a column in the tables."""
        backgrounds = [key for key in _BACKGROUNDS if len(getattr(self, key)) > 1]
        return self.swept_geometry + backgrounds + ["arrivals"] * bool(self.swept_arrivals)

    @property
    def delay_column(self) -> list[str]:
        """The column of a delay that is not swept."""
        return ["delay_s"] * bool(self.delays or len(self.geometry.get("delay_s", ())) == 1)

    @property
    def derived_columns(self) -> list[str]:
        """The columns of keys that stand for others, and of what follows from them."""
        pairs = [("bit_rate", "symbol_s"), ("memory_s", "memory")]
        return [key for pair in pairs if pair[0] in self.geometry for key in pair]

    @property
    def shards(self) -> int:
        return -(-self.max_bits // self.shard_bits)

    def bits_of_shard(self, index: int) -> int:
        return min(self.shard_bits, self.max_bits - index * self.shard_bits)

    def to_json(self) -> str:
        """Canonical JSON of all fields."""
        if self.objects or any(each.code is not None for each in self.receivers):
            raise InputError(f"{self.name}: jobs cannot be given Python objects. Name their files.")
        # Snakemake's report copies job settings into a <script>, which "</script>" would end.
        return json.dumps(vars(self), sort_keys=True, default=vars).replace("<", r"\u003c")

    @classmethod
    def from_json(cls, text: str) -> Self:
        """The scenario of `to_json`, of this release or an earlier one."""
        settings = json.loads(text)
        settings["receivers"] = [Receiver(**receiver) for receiver in settings["receivers"]]
        for name in ("mismatch", "tap_variants"):
            settings[name] = [tuple(pair) for pair in settings[name]]
        return cls(**settings)
