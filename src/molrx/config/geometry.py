"""The keys of a scenario that shape its taps."""

import hashlib
import itertools
import math
from typing import Any, NamedTuple

from molrx import limits
from molrx.channel import CHANNELS
from molrx.config import values
from molrx.config.document import Node
from molrx.config.keys import GEOMETRY, keys_of_model
from molrx.files.taps import read_taps
from molrx.scenario.settings import WANDERS


class Geometry(NamedTuple):
    channel: str
    lists: dict[str, list[Any]]
    taps_file: str | None = None
    taps_digest: str | None = None


def is_automatic(given: dict[str, Node]) -> bool:
    """Whether the scenario has `delay_s: auto`."""
    return "delay_s" in given and str(given["delay_s"].value).lower() == "auto"


def sheet_of(given: dict[str, Node]) -> str:
    return values.text(given["taps_sheet"]) if "taps_sheet" in given else ""


def read_geometry(node: Node, own: dict[str, Node], given: dict[str, Node]) -> Geometry:
    """`given` is `own` over the defaults. A default that the channel lacks is passed over."""
    channel = "file" if "taps_file" in given else GEOMETRY["channel"].default
    if "channel" in given:
        channel = GEOMETRY["channel"].kind.read(given["channel"])
    lists = _read_lists(channel, own, given)
    if channel == "file":
        return _from_file(node, given, lists)
    if "memory" not in lists:
        node.fail("the key `memory` is missing. Give L in symbols, as in `memory: 100`.")
    if not lists.keys() & {"symbol_ratio", "symbol_s"}:
        node.fail("the key `symbol_ratio` is missing. Give Sr, or the duration as `symbol_s`.")
    physics = keys_of_model(channel)
    blamed = own.get("distance_um") or own.get("radius_um") or own.get("diffusion_um2_s") or node
    with values.blame(blamed):
        for extremes in itertools.product(*({min(lists[k]), max(lists[k])} for k in physics)):
            model = CHANNELS[channel](**dict(zip(physics, extremes, strict=True)))
            if "symbol_s" in lists:
                model.check_units(min(lists["symbol_s"]))
    return Geometry(channel, lists)


def _read_lists(channel: str, own: dict[str, Node], given: dict[str, Node]) -> dict[str, list[Any]]:
    """The values of each key that applies to the channel. A delay or wander of 0 is left out."""
    lists: dict[str, list[Any]] = {"samples": GEOMETRY["samples"].default}
    applicable = {"channel", "samples", "memory", "symbol_s", "delay_s", *WANDERS, "wander_symbols"}
    physics = {} if channel == "file" else keys_of_model(channel)
    if channel == "file":
        applicable = applicable - {"wander_distance"} | {"taps_file", "taps_sheet"}
    else:
        lists |= {name: key.default for name, key in physics.items()}
        applicable |= {*lists, "symbol_ratio"}
    for name, key in (GEOMETRY | physics).items():
        if name in own and name not in applicable:
            own[name].fail(f"the {channel} channel has no {name}. Remove it or change `channel`.")
        if name in given and key.kind.sweeps and not (name == "delay_s" and is_automatic(given)):
            listed = key.kind.read(given[name])
            if name in applicable and (name not in ("delay_s", *WANDERS) or any(listed)):
                lists[name] = listed
    if "wander_symbols" in own and not given.keys() & set(WANDERS):
        own["wander_symbols"].fail(f"nothing wanders. Add one of {', '.join(WANDERS)}.")
    if not lists.keys() & set(WANDERS):
        lists.pop("wander_symbols", None)
    return lists


def _from_file(node: Node, given: dict[str, Node], lists: dict[str, list[Any]]) -> Geometry:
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
    return Geometry("file", lists, str(path), hashlib.sha256(taps.tobytes()).hexdigest())
