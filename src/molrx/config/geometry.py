"""The keys of a scenario that shape its taps and its alphabet."""

import hashlib
import itertools
import math
from typing import Any, NamedTuple

from molrx import limits
from molrx.channel import CHANNELS
from molrx.config import values
from molrx.config.document import Node
from molrx.config.keys import DURATIONS, GEOMETRY, keys_of_model
from molrx.files.taps import read_taps
from molrx.scenario.channels import CodeFile, SampledChannel
from molrx.scenario.settings import OFF, SENT, WANDERS
from molrx.scenario.unknowns import LONGEST
from molrx.transmitter import families
from molrx.transmitter.alphabet import Alphabet


class Geometry(NamedTuple):
    channel: str
    lists: dict[str, list[Any]]
    codes: dict[str, CodeFile]
    memories: list[int]  # every L, also where it follows from `memory_s`
    taps_file: str | None = None
    taps_digest: str | None = None


def is_automatic(given: dict[str, Node]) -> bool:
    """Whether the scenario has `delay_s: auto`."""
    return "delay_s" in given and str(given["delay_s"].value).lower() == "auto"


def sheet_of(given: dict[str, Node]) -> str:
    return values.text(given["taps_sheet"]) if "taps_sheet" in given else ""


def read_geometry(
    node: Node, own: dict[str, Node], given: dict[str, Node], solve_for: str
) -> Geometry:
    """`given` is `own` over the defaults. A default that the channel lacks is passed over."""
    channel = "file" if "taps_file" in given else GEOMETRY["channel"].default
    if "channel" in given:
        channel = GEOMETRY["channel"].kind.read(given["channel"])
    lists = _read_lists(channel, own, given)
    codes = _check_alphabets(lists, given)
    if solve_for in ("bit_rate", "distance_um"):
        _stand_in(channel, lists, own, given, solve_for)
    if channel == "file":
        path, digest = _from_file(node, given, lists)
        return Geometry(channel, lists, codes, lists["memory"], path, digest)
    if not lists.keys() & {"memory", "memory_s"}:
        node.fail("the key `memory` is missing. Give L in symbols, as in `memory: 100`.")
    if not lists.keys() & set(DURATIONS):
        node.fail(
            "the key `symbol_ratio` is missing. Give Sr, the duration as `symbol_s`, or `bit_rate`."
        )
    _check_physics(channel, lists, own, node)
    if "memory" in lists:
        return Geometry(channel, lists, codes, lists["memory"])
    memories = [LONGEST] if solve_for == "bit_rate" else _memories(channel, lists, codes, given)
    return Geometry(channel, lists, codes, memories)


def _check_physics(
    channel: str, lists: dict[str, list[Any]], own: dict[str, Node], node: Node
) -> None:
    physics = keys_of_model(channel)
    blamed = own.get("distance_um") or own.get("radius_um") or own.get("diffusion_um2_s") or node
    with values.blame(blamed):
        for extremes in itertools.product(*({min(lists[k]), max(lists[k])} for k in physics)):
            model = CHANNELS[channel](**dict(zip(physics, extremes, strict=True)))
            for symbol_s in [
                *lists.get("symbol_s", ()),
                *(1 / rate for rate in lists.get("bit_rate", ())),
            ]:
                model.check_units(symbol_s)


def _check_alphabets(lists: dict[str, list[Any]], given: dict[str, Node]) -> dict[str, CodeFile]:
    """Refuse keys that make no alphabet. Returns the files of codewords."""
    codes, keys = {}, [key for key in SENT if key in lists]
    for key in keys:
        with values.blame(given[key]):
            for value in lists[key]:
                if key == "code" and value != "none" and not families.NAME.fullmatch(value):
                    codes[value] = CodeFile.of(value)
                else:
                    Alphabet(**{key: value})
    if len(keys) > 1:
        given[keys[1]].fail(f"{keys[0]} and {keys[1]} do not combine. Make a scenario for each.")
    return codes


def _stand_in(
    channel: str,
    lists: dict[str, list[Any]],
    own: dict[str, Node],
    given: dict[str, Node],
    key: str,
) -> None:
    """Give the key that a design solves for a value that the search then replaces."""
    if channel == "file":
        given["solve_for"].fail("taps from a file have one rate and one distance. Use a model.")
    for name in DURATIONS if key == "bit_rate" else [key]:
        if name in own:
            own[name].fail(f"the design solves for {key}, and so would not use {name}. Remove it.")
        lists.pop(name, None)
    if key == "distance_um" and "symbol_ratio" in lists:
        given["symbol_ratio"].fail(
            "Sr would slow the link as the distance grows. Give `symbol_s` or `bit_rate`."
        )
    if key == "distance_um":
        lists[key] = [3 * max(lists.get("radius_um", [1]))]
    else:
        physics = {name: lists[name][0] for name in keys_of_model(channel)}
        with values.blame(given["solve_for"]):
            lists[key] = [1 / CHANNELS[channel](**physics).peak_time]


def _memories(
    channel: str, lists: dict[str, list[Any]], codes: dict[str, CodeFile], given: dict[str, Node]
) -> list[int]:
    """Each L that follows from `memory_s`. A scenario with more channels is refused later."""
    rows = itertools.islice(itertools.product(*lists.values()), limits.POINTS)
    every = (dict(zip(lists, row, strict=True)) for row in rows)
    channels = (
        SampledChannel(channel, g, None, codes.get(g.get("code", "")), 10**30) for g in every
    )
    memories = sorted({each.geometry["memory"] for each in channels})
    if memories[-1] > limits.MEMORY:
        given["memory_s"].fail(
            f"it spans {memories[-1]:,} symbols, past the limit of {limits.MEMORY:,}. Shorten it."
        )
    return memories


def _read_lists(channel: str, own: dict[str, Node], given: dict[str, Node]) -> dict[str, list[Any]]:
    """The values of each key that applies to the channel. One that is only `OFF` is left out."""
    lists: dict[str, list[Any]] = {"samples": GEOMETRY["samples"].default}
    applicable = {"channel", "samples", "memory", "symbol_s", *OFF, "wander_symbols"}
    physics = {} if channel == "file" else keys_of_model(channel)
    if channel == "file":
        applicable = applicable - {"wander_distance"} | {"taps_file", "taps_sheet"}
    else:
        lists |= {name: key.default for name, key in physics.items()}
        applicable |= {*lists, *DURATIONS, "memory_s"}
    for name, key in (GEOMETRY | physics).items():
        if name in own and name not in applicable:
            own[name].fail(f"the {channel} channel has no {name}. Remove it or change `channel`.")
        if name in given and key.kind.sweeps and not (name == "delay_s" and is_automatic(given)):
            listed = key.kind.read(given[name])
            if name in applicable and listed != [OFF.get(name)]:
                lists[name] = listed
    if "wander_symbols" in own and not given.keys() & set(WANDERS):
        own["wander_symbols"].fail(f"nothing wanders. Add one of {', '.join(WANDERS)}.")
    if not lists.keys() & set(WANDERS):
        lists.pop("wander_symbols", None)
    return lists


def _from_file(node: Node, given: dict[str, Node], lists: dict[str, list[Any]]) -> tuple[str, str]:
    """The path and the digest of the taps."""
    if "taps_file" not in given:
        node.fail("the key `taps_file` is missing. Give the path of a file of taps.")
    path = values.existing_file(given["taps_file"])
    with values.blame(given["taps_file"]):
        taps = read_taps(path, sheet_of(given) or None)
    for key in ("samples", "symbol_s"):
        if len(lists.get(key, ())) > 1:
            given[key].fail(f"taps from a file have one sampling rate. Give one value of {key}.")
    if ("delay_s" in lists or is_automatic(given)) and "symbol_s" not in lists:
        given["delay_s"].fail("taps from a file have no time scale. Give `symbol_s` too.")
    if "noise_per_s" in given and "symbol_s" not in lists:
        given["noise_per_s"].fail("taps from a file have no time scale. Give `symbol_s` too.")
    for delay in lists.get("delay_s", ()):
        step = lists["symbol_s"][0] / lists["samples"][0]
        if abs(delay / step - round(delay / step)) > 1e-3 or delay >= step * (len(taps) - 0.5):
            given["delay_s"].fail(
                f"taps from a file move by whole samples. Give a multiple of {step:.6g} s, "
                f"below the {step * len(taps):.6g} s that the file lasts."
            )
    filled = math.ceil(len(taps) / lists["samples"][0])
    if "memory" not in lists and filled > limits.MEMORY:
        node.fail(f"{path} is longer than the limit of {limits.MEMORY:,} symbols. Set `memory`.")
    if max(lists.setdefault("memory", [filled])) > filled:
        given["memory"].fail(
            f"{path} holds {len(taps):,} taps, which fill {filled:,} symbols. "
            "Lower memory, or leave it out to use them all."
        )
    return str(path), hashlib.sha256(taps.tobytes()).hexdigest()
