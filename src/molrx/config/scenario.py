"""One entry under `scenarios`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from molrx import limits
from molrx.arrivals.registry import INDEPENDENT
from molrx.config import geometry, values
from molrx.config.axes import choose_axes
from molrx.config.delay import apply_delays, is_automatic
from molrx.config.document import Node
from molrx.config.emitters import check_emitters_and_counters, check_type_models
from molrx.config.keys import ALTERNATIVES, PLAIN, SCENARIO, SIZES, read_keys
from molrx.config.models import check_models
from molrx.config.own_channel import check_own_channel
from molrx.config.receiver import design_receivers, names_likelihood, read_receivers
from molrx.config.tables_of_channel import describe_tables, sheet_of
from molrx.receivers.settings import Receiver
from molrx.scenario import settings
from molrx.scenario.channels import channels_of
from molrx.scenario.points import Point
from molrx.scenario.settings import MISMATCHES, TAP_UNKNOWNS, WANDERS, Mismatch, Scenario
from molrx.stages.registry import TABLES
from molrx.support import SPLITTING
from molrx.transmitter import trellis_code

T = TypeVar("T")

KEYS = tuple(SCENARIO)


@dataclass(frozen=True)
class Caps:
    """Ceilings on every scenario, which make a quick run out of a full config."""

    memory: int = limits.MEMORY
    max_bits: int = limits.BITS
    shards: int = limits.SHARDS
    points: int = limits.POINTS  # per swept key
    ber_floor: float = 0.0  # the lowest of a scenario that splits
    trellis_memory: int = 16  # the nu of a trellis code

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
    plain = _read_plain(node, given, caps)
    seeds = caps.thin(SCENARIO["seed"].kind.read(given["seed"])) if "seed" in given else [seed]
    found = geometry.read_geometry(node, own, given, plain["solve_for"])
    channel, lists, _, memories, *_ = found
    listed = plain["tables"]
    sizes = {"samples": lists["samples"], "memory": lists.get("memory", [max(memories)])}
    sizes["levels"] = lists.get("levels", [2])
    sizes["counters"] = [found.counters]
    sizes["emitters"] = [found.emitters]
    tables = plain["tables"] = _choose_tables(given, listed, lists, table, plain["solve_for"])
    _require(node, given, [each for each in tables if table in (None, each)], plain["solve_for"])
    receivers, labels = _receivers(given, tables, sizes, caps)
    mismatch = _read_mismatch(given["mismatch"], channel, caps) if "mismatch" in given else []
    _cap_memory(given, plain, lists, min(memories), caps)
    if "code" in lists:
        lists["code"] = list(dict.fromkeys(_capped_code(code, caps) for code in lists["code"]))
    scenario = Scenario(
        name=name,
        seed=seeds[0],
        seeds=seeds if len(seeds) > 1 else [],
        in_molecules="molecules" in given,
        defaulted=_defaulted(own, given),
        geometry={key: caps.thin(listed) for key, listed in lists.items()},
        taps_sheet=sheet_of(given),
        tap_variants=_tap_variants(mismatch, receivers, channel),
        mismatch=mismatch,
        receivers=receivers,
        labels=labels,
        sinr_orders=sorted({r.order or 0 for r in receivers if r.detector == "fstd"}),
        x_axis="",
        untitled="title" in given and not plain["title"],
        **found.fields(caps.memory),
        **plain,
    )
    _check_size(scenario, node, min(max(memories), caps.memory))
    if "molecule_types" in given and "molecule_types" in scenario.geometry:
        check_type_models(scenario, given["molecule_types"])
    if found.own and not found.own.is_table:
        check_own_channel(scenario, node, given)
    if scenario.math_labels:
        _check_mathematics(scenario, given["math_labels"])
    if "delay_s" in given:
        apply_delays(scenario, given["delay_s"], is_automatic(given))
    if found.own and found.own.is_table:  # Its pulse may be late, so the delays come first.
        check_own_channel(scenario, node, given)
    if "transmitter" in scenario.sending_keys:  # It is made for the taps, so they come first.
        _check_transmitters(scenario, given["transmitter"])
    check_emitters_and_counters(scenario, node, given)
    _check_rates(scenario, node)
    describe_tables(scenario, given)
    # A table that was not asked for leaves out the models for which it does not hold.
    check_models(
        scenario,
        node,
        given,
        listed or [name for name in tables if name == table and not TABLES[name].usual],
    )
    if table in tables and table not in scenario.tables and not listed:
        check_models(replace(scenario, tables=[table]), node, given, [table])
    choose_axes(scenario, node, given, drawn=table is None)
    return scenario


def _with_defaults(own: dict[str, Node], defaults: dict[str, Node]) -> dict[str, Node]:
    for group in ALTERNATIVES:
        for entries in (own, defaults):
            if len(both := [key for key in group if key in entries]) > 1:
                entries[both[1]].fail(f"{both[0]} and {both[1]} set the same thing. Keep one.")
        if own.keys() & set(group):
            defaults = {key: node for key, node in defaults.items() if key not in group}
    return defaults | own


def _read_plain(node: Node, given: dict[str, Node], caps: Caps) -> dict[str, Any]:
    """The values of the `PLAIN` keys and of `arrivals`, after their alternatives and the caps."""
    plain = read_keys(PLAIN, given) | {"per_bit": "molecules_per_bit" in given}
    for key in given.keys() & {"molecules", "molecules_per_bit"}:
        plain["log10_molecules"] = SCENARIO[key].kind.read(given[key])
    if given.keys() & {"noise", "noise_per_s"}:
        plain["snr_db"] = []
    [models] = read_keys({"arrivals": SCENARIO["arrivals"]}, given).values()
    plain |= {"arrivals": models[0], "swept_arrivals": models * (len(models) > 1)}
    if "theory_arrivals" not in given and (len(models) > 1 or models[0] not in INDEPENDENT):
        plain["theory_arrivals"] = ""
    _size_shards(node, given, plain, caps)
    if plain["estimator"] == SPLITTING and caps.ber_floor > (plain["ber_floor"] or 0):
        plain["ber_floor"] = caps.ber_floor
    swept = ("snr_db", "noise", "noise_per_s", "log10_molecules")
    return plain | {key: caps.thin(plain[key]) for key in swept}


def _receivers(
    given: dict[str, Node], tables: list[str], lists: dict[str, Any], caps: Caps
) -> tuple[list[Receiver], list[str]]:
    """The receivers and their labels. A design that lists none gets all that scale."""
    if "receivers" in given:
        return read_receivers(given["receivers"], lists, caps.memory)
    usual = design_receivers(min(lists["samples"]), min(lists["memory"]))
    return (usual, [""] * len(usual)) if "design" in tables else ([], [])


def _cap_memory(
    given: dict[str, Node], plain: dict[str, Any], lists: dict[str, Any], memory: int, caps: Caps
) -> None:
    if max(plain["sinr_window"], default=0) > memory:
        given["sinr_window"].fail(f"it is longer than memory ({memory}). Lower it or raise memory.")
    for holder, key in ((lists, "memory"), (plain, "sinr_window")):
        if key in holder:
            holder[key] = list(dict.fromkeys(min(value, caps.memory) for value in holder[key]))


def _capped_code(code: str, caps: Caps) -> str:
    if trellis_code.NAME.fullmatch(code):
        return trellis_code.with_memory_up_to(code, caps.trellis_memory)
    return code


def _defaulted(own: dict[str, Node], given: dict[str, Node]) -> list[str]:
    """The models that the scenario did not choose, and so may be warned about."""
    chosen = {
        "theory_arrivals": "theory_arrivals" in given,
        "likelihood": "receivers" in given and names_likelihood(given["receivers"]),
        "arrivals": "arrivals" in own,
    }
    return [key for key in chosen if not chosen[key]]


def _tap_variants(pairs: list[Mismatch], receivers: list[Receiver], channel: str) -> list[Mismatch]:
    """The mismatches that change the taps, of the real link or of a receiver's uncertainty."""
    for uncertainty in {receiver.uncertainty for receiver in receivers if receiver.uncertainty}:
        pairs = pairs + settings.uncertain_mismatches(uncertainty, channel != "file")
    return sorted({pair for pair in pairs if pair[0] in settings.CHANGES_TAPS})


def _choose_tables(
    given: dict[str, Node],
    listed: list[str] | None,
    lists: dict[str, Any],
    asked: str | None,
    solve_for: str,
) -> list[str]:
    """The `listed` tables or the usual ones. One such as `limit` is added if it is `asked` for."""
    if solve_for in TAP_UNKNOWNS:
        if listed and listed != ["design"]:
            given["tables"].fail(
                f"with no {solve_for} given, only `design` can be made. Remove the others."
            )
        return ["design"]
    wanders = [key for key in WANDERS if key in lists]
    usual = [name for name, stage in TABLES.items() if stage.usual or stage.asked_by in given]
    chosen = listed or [name for name in usual if not (wanders and TABLES[name].at_rest)]
    suits = not listed or (not wanders and given.keys() & set(SIZES))
    if asked and suits and not TABLES[asked].usual and not TABLES[asked].asked_by:
        chosen = [*chosen, asked]
    for name in chosen:
        if wanders and TABLES[name].at_rest:
            given[wanders[0]].fail(
                f"the {name} table holds only for a link that does not wander. Remove this key, "
                "or make that table in a scenario of its own."
            )
    return [name for name in TABLES if name in ("channel", *chosen)]


def _require(node: Node, given: dict[str, Node], tables: list[str], solve_for: str) -> None:
    examples = {
        "log10_molecules": "[8, 8.5, 9]` or `molecules: 500",
        "receivers": "[{detector: fstd, order: [0, 1]}]",
        "target_ber": "1e-3",
    }
    required = [key for table in tables for key in TABLES[table].requires]
    required += ["log10_molecules"] * (bool(tables) and not solve_for.startswith("molecules"))
    for key in required:
        if not given.keys() & set(SIZES if key in SIZES else [key]):
            example = examples.get(key, "...")
            node.fail(f"the key `{key}` is missing. Add it, as in `{key}: {example}`.")


def _read_mismatch(node: Node, channel: str, caps: Caps) -> list[Mismatch]:
    entries, pairs = values.mapping(node, MISMATCHES), []
    for kind in (kind for kind in MISMATCHES if kind in entries):
        if channel == "file" and kind in settings.CHANGES_TAPS:
            entries[kind].fail("taps from a file cannot be recomputed. Use molecules or noise.")
        shares = values.several(entries[kind], lambda n: values.number(n, -0.99, 0.99))
        pairs += [(kind, share) for share in caps.thin(shares) if share]
    return pairs


def _size_shards(node: Node, given: dict[str, Node], plain: dict[str, Any], caps: Caps) -> None:
    shards = -(-plain["max_bits"] // plain["shard_bits"])
    if "shards" in given:
        shards = SCENARIO["shards"].kind.read(given["shards"])
    elif shards > limits.SHARDS:
        node.fail(f"max_bits needs over the limit of {limits.SHARDS:,} shards. Raise shard_bits.")
    if "shards" in given or plain["max_bits"] > caps.max_bits or shards > caps.shards:
        plain["max_bits"] = min(plain["max_bits"], caps.max_bits)
        plain["shard_bits"] = -(-plain["max_bits"] // min(shards, caps.shards))


def _check_size(scenario: Scenario, node: Node, memory: int) -> None:
    lists: dict[str, list[Any]] = scenario.geometry
    channels = math.prod(map(len, lists.values()))
    links = (
        channels
        * len(scenario.count_models)
        * len(scenario.backgrounds)
        * (1 + len(scenario.mismatch))
    )
    points = links * max(len(scenario.log10_molecules), 1) * max(len(scenario.seeds), 1)
    distances = limits.WANDER_DISTANCES if "wander_distance" in lists else 1
    variants = (1 + len(scenario.tap_variants)) * distances
    taps = channels * variants * memory * max(lists["samples"])
    taps *= scenario.emitters * scenario.counters
    sinr_rows = len(scenario.sinr_orders) * len(scenario.sinr_window)
    rows = points * max(len(scenario.receivers), sinr_rows)
    for count, most, what in (
        (points, limits.POINTS, "points"),
        (rows, limits.ROWS, "rows (points times receivers)"),
        (taps, limits.TAPS, "taps (memory times samples, over all its channels)"),
    ):
        if count > most:
            node.fail(f"it has {count:,} {what}, past the limit of {most:,}. Split or shrink it.")
    closer = min([0, *(by for kind, by in scenario.tap_variants if kind == "distance")])
    wander = limits.WANDER_REACH * max(lists.get("wander_distance", [0]))
    closer = (1 + closer) * math.exp(-wander) - 1
    inside = min(lists.get("distance_um", [1])) * (1 + closer) <= max(lists.get("radius_um", [0]))
    checked_elsewhere = scenario.own_channel or "molecule_types" in lists
    if inside and scenario.solve_for != "distance_um" and not checked_elsewhere:
        node.fail(
            f"a distance off by {closer:.0%} puts the transmitter inside the receiver. "
            "Lower the mismatch, the uncertainty or the wander."
        )


def _check_mathematics(scenario: Scenario, node: Node) -> None:
    from matplotlib.cbook import is_math_text
    from matplotlib.mathtext import MathTextParser

    for text in filter(is_math_text, {scenario.title, *scenario.labels}):
        try:
            MathTextParser("path").parse(text)
        except ValueError as error:
            reason = str(error).strip().splitlines()[-1]
            node.fail(f"Matplotlib cannot set {text!r} ({reason}). Correct it, or turn this off.")


def _check_transmitters(scenario: Scenario, node: Node) -> None:
    with values.blame(node):
        for channel in channels_of(scenario):
            channel.alphabet  # noqa: B018


def _check_rates(scenario: Scenario, node: Node) -> None:
    most, power = 10**limits.LOG10_RATE, max(scenario.log10_molecules, default=0)
    for channel in channels_of(scenario):
        for background in scenario.backgrounds:
            point = Point(channel, "poisson", background, None, 0).with_size(
                power, scenario.per_bit
            )
            if point.molecules > most:
                node.fail(f"M passes 1e{limits.LOG10_RATE}. Lower molecules_per_bit.")
            if point.noise > most:
                node.fail(
                    f"the noise passes 1e{limits.LOG10_RATE} per sample. Raise snr_db or lower M."
                )
