"""One entry under `scenarios`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from molrx import limits
from molrx.config import geometry, values
from molrx.config.delay import settle_delays
from molrx.config.document import Node
from molrx.config.receiver import design_receivers, names_likelihood, read_receivers
from molrx.link import ARRIVALS, noise_rate
from molrx.scenario import (
    CHANGES_TAPS,
    MISMATCHES,
    Mismatch,
    Receiver,
    Scenario,
    uncertain_mismatches,
)

T = TypeVar("T")

TABLES = ("channel", "sinr", "theory", "ber", "design")
_MOST = 10**limits.LOG10_RATE

# Each key's reader and built-in value.
_SIMPLE: dict[str, tuple[Callable[[Node], Any], Any]] = {
    "snr_db": (lambda node: values.several(node, values.snr), [10.0]),
    "log10_molecules": (
        lambda node: values.several(node, lambda n: values.number(n, 0, limits.LOG10_RATE)),
        [],
    ),
    "noise": (lambda node: values.several(node, lambda n: values.number(n, 0, _MOST), True), []),
    "arrivals": (lambda node: values.choice(node, ARRIVALS), "poisson"),
    "theory_arrivals": (lambda node: values.choice(node, ARRIVALS), "gaussian"),
    "matd_theory": (lambda node: values.choice(node, ("auto", "clark", "mvn")), "auto"),
    "matd_threshold": (lambda node: values.choice(node, ("best", "clark", "mvn")), "best"),
    "sinr_window": (lambda node: values.several(node, lambda n: values.whole(n, 1, 10**9)), []),
    "max_bits": (lambda node: values.whole(node, 1, limits.BITS), 10**7),
    "min_errors": (lambda node: values.whole(node, 0, limits.BITS), 500),
    "shard_bits": (lambda node: values.whole(node, 1, limits.BITS), 10**7),
    "target_ber": (lambda node: values.number(node, 1e-200, 0.499), None),
    "tables": (lambda node: values.several(node, lambda n: values.choice(n, TABLES)), None),
    "figure": (values.flag, True),
    "title": (values.text, ""),
    "warn_tail": (values.flag, True),
}
KEYS = (*geometry.KEYS, *_SIMPLE, "molecules", "seed", "shards", "mismatch", "receivers", "x_axis")
_AXES = ("molecules", "delay_s", "window")  # besides the keys that have values
_EITHER = (
    ("symbol_ratio", "symbol_s"),
    ("log10_molecules", "molecules"),
    ("snr_db", "noise"),
    ("shards", "shard_bits"),
)


@dataclass(frozen=True)
class Caps:
    """Ceilings on every scenario, which make a quick run out of a full config."""

    memory: int = limits.MEMORY
    max_bits: int = limits.BITS
    shards: int = limits.SHARDS
    points: int = limits.POINTS  # per swept key

    def thin(self, items: Sequence[T]) -> list[T]:
        """At most `points` of the items, evenly spread, with the last among them."""
        last, count = len(items) - 1, min(len(items), self.points)
        return [items[last - round(i * last / max(count - 1, 1))] for i in reversed(range(count))]


def read_scenario(
    name: str, node: Node, defaults: Node, seed: int, caps: Caps, table: str | None
) -> Scenario:
    """Check a scenario. With `table`, only the keys which that table needs are required."""
    own = values.mapping(node, KEYS)
    given = _with_defaults(own, values.mapping(defaults, KEYS))
    simple = {k: read(given[k]) if k in given else usual for k, (read, usual) in _SIMPLE.items()}
    if "molecules" in given:
        simple["log10_molecules"] = values.several(given["molecules"], _log10_molecules, True)
    if "noise" in given:
        simple["snr_db"] = []
    seeds = caps.thin(values.several(given["seed"], read_seed)) if "seed" in given else [seed]
    channel, lists, taps_file, taps_digest = geometry.read_geometry(node, own, given)

    usual = [each for each in TABLES if each != "design" or simple["target_ber"]]
    tables = simple["tables"] = [
        t for t in TABLES if t in ("channel", *(simple["tables"] or usual))
    ]
    _require(node, given, [each for each in tables if table in (None, each)])
    receivers: list[Receiver] = []
    labels: list[str] = []
    if "receivers" in given:
        receivers, labels = read_receivers(given["receivers"], lists, caps.memory)
    elif "design" in tables:
        receivers = design_receivers(min(lists["samples"]), min(lists["memory"]))
        labels = [""] * len(receivers)
    if max(simple["sinr_window"], default=0) > min(lists["memory"]):
        given["sinr_window"].fail(
            f"it is longer than memory ({min(lists['memory'])}). Lower it or raise memory."
        )

    mismatch = _read_mismatch(given["mismatch"], channel, caps) if "mismatch" in given else []
    needed = list(mismatch)
    for uncertainty in {receiver.uncertainty for receiver in receivers if receiver.uncertainty}:
        needed += uncertain_mismatches(uncertainty, channel != "file")

    for holder, key in ((lists, "memory"), (simple, "sinr_window")):
        holder[key] = list(dict.fromkeys(min(value, caps.memory) for value in holder[key]))
    for key in ("snr_db", "noise", "log10_molecules"):
        simple[key] = caps.thin(simple[key])
    _size_shards(node, given, simple, caps)
    defaulted = ["theory_arrivals"] * ("theory_arrivals" not in given)
    defaulted += ["likelihood"] * (
        "receivers" not in given or not names_likelihood(given["receivers"])
    )
    scenario = Scenario(
        name=name,
        seed=seeds[0],
        seeds=seeds if len(seeds) > 1 else [],
        in_molecules="molecules" in given,
        defaulted=defaulted,
        channel=channel,
        geometry={key: caps.thin(listed) for key, listed in lists.items()},
        taps_file=taps_file,
        taps_digest=taps_digest,
        tap_variants=sorted({pair for pair in needed if pair[0] in CHANGES_TAPS}),
        mismatch=mismatch,
        receivers=receivers,
        labels=labels,
        sinr_orders=sorted({r.order or 0 for r in receivers if r.detector == "fstd"}),
        x_axis="",
        **simple,
    )
    _check_size(scenario, node)
    if "delay_s" in given:
        settle_delays(scenario, given["delay_s"], geometry.is_automatic(given))
    _choose_axis(scenario, node, given, drawn=table is None)
    return scenario


def read_seed(node: Node) -> int:
    return values.whole(node, 0, 2**128)


def _log10_molecules(node: Node) -> float:
    return math.log10(values.number(node, 1, _MOST))


def _with_defaults(own: dict[str, Node], defaults: dict[str, Node]) -> dict[str, Node]:
    for first, second in _EITHER:
        for entries in (own, defaults):
            if first in entries and second in entries:
                entries[second].fail(f"{first} and {second} set the same thing. Keep one.")
        if first in own or second in own:
            defaults = {key: node for key, node in defaults.items() if key not in (first, second)}
    return defaults | own


def _require(node: Node, given: dict[str, Node], tables: list[str]) -> None:
    for key, users, example in (
        ("log10_molecules", {"sinr", "theory", "ber"}, "[8, 8.5, 9]` or `molecules: 500"),
        ("receivers", {"sinr", "theory", "ber"}, "[{detector: fstd, order: [0, 1]}]"),
        ("target_ber", {"design"}, "1e-3"),
    ):
        if (
            key not in given
            and key.removeprefix("log10_") not in given
            and users.intersection(tables)
        ):
            node.fail(f"the key `{key}` is missing. Add it, as in `{key}: {example}`.")


def _read_mismatch(node: Node, channel: str, caps: Caps) -> list[Mismatch]:
    entries, pairs = values.mapping(node, MISMATCHES), []
    for kind in (kind for kind in MISMATCHES if kind in entries):
        if channel == "file" and kind in CHANGES_TAPS:
            entries[kind].fail("taps from a file cannot be recomputed. Use molecules or noise.")
        shares = values.several(entries[kind], lambda n: values.number(n, -0.99, 0.99))
        pairs += [(kind, share) for share in caps.thin(shares) if share]
    return pairs


def _size_shards(node: Node, given: dict[str, Node], simple: dict[str, Any], caps: Caps) -> None:
    shards = -(-simple["max_bits"] // simple["shard_bits"])
    if "shards" in given:
        shards = values.whole(given["shards"], 1, limits.SHARDS)
    elif shards > limits.SHARDS:
        node.fail(
            f"max_bits needs more than the limit of {limits.SHARDS:,} shards. Raise shard_bits."
        )
    if "shards" in given or simple["max_bits"] > caps.max_bits or shards > caps.shards:
        simple["max_bits"] = min(simple["max_bits"], caps.max_bits)
        simple["shard_bits"] = -(-simple["max_bits"] // min(shards, caps.shards))


def _check_size(scenario: Scenario, node: Node) -> None:
    lists: dict[str, list[Any]] = scenario.geometry
    channels = math.prod(map(len, lists.values()))
    links = channels * len(scenario.backgrounds) * (1 + len(scenario.mismatch))
    points = links * max(len(scenario.log10_molecules), 1) * max(len(scenario.seeds), 1)
    taps = (
        channels * (1 + len(scenario.tap_variants)) * max(lists["memory"]) * max(lists["samples"])
    )
    rows = points * max(
        len(scenario.receivers), len(scenario.sinr_orders) * len(scenario.sinr_window)
    )
    for count, most, what in (
        (points, limits.POINTS, "points"),
        (rows, limits.ROWS, "rows (points times receivers)"),
        (taps, limits.TAPS, "taps (memory times samples, over all its channels)"),
    ):
        if count > most:
            node.fail(f"it has {count:,} {what}, past the limit of {most:,}. Split or shrink it.")
    molecules = 10 ** max(scenario.log10_molecules, default=0)
    if noise_rate(molecules, min(lists["samples"]), min(scenario.snr_db, default=300)) > _MOST:
        node.fail(f"the noise passes 1e{limits.LOG10_RATE} per sample. Raise snr_db or lower M.")
    closer = min([0, *(by for kind, by in scenario.tap_variants if kind == "distance")])
    if min(lists.get("distance_um", [1])) * (1 + closer) <= max(lists.get("radius_um", [0])):
        node.fail(
            f"a distance off by {closer:.0%} puts the transmitter inside the receiver. "
            "Lower the mismatch or the uncertainty."
        )


def _choose_axis(scenario: Scenario, node: Node, given: dict[str, Node], drawn: bool) -> None:
    windows = {receiver.window for receiver in scenario.receivers} - {None}
    sizes = {"mismatch_by": len({kind for kind, _ in scenario.mismatch}) + 1}
    sizes |= {"log10_molecules": len(scenario.log10_molecules), "snr_db": len(scenario.snr_db)}
    sizes |= {"noise": len(scenario.noise)}
    sizes |= {key: len(listed) for key, listed in scenario.geometry.items()}
    usual = [key for key, size in sizes.items() if size > 1] + ["window"] * (len(windows) > 1)
    scenario.x_axis = usual[0] if usual else "log10_molecules"
    if "x_axis" in given and not scenario.mismatch:
        axis = values.choice(given["x_axis"], dict.fromkeys([*list(sizes)[1:], *_AXES]))
        axis = "log10_molecules" if axis == "molecules" else axis
        scenario.x_axis = axis if axis in usual else scenario.x_axis
    elif "x_axis" in given:
        given["x_axis"].fail("a scenario with `mismatch` is drawn against it. Remove x_axis.")
    panels = math.prod(max(size, 1) for key, size in sizes.items() if key != scenario.x_axis)
    panels *= max(sizes["mismatch_by"] - 1, 1)
    if drawn and scenario.figure and panels > limits.PANELS:
        node.fail(
            f"its figure would have {panels} panels, past the limit of {limits.PANELS}. "
            "Sweep less, choose another x_axis, or set `figure: false`."
        )
