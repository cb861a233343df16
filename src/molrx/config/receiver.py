"""The `receivers` list of a scenario."""

import itertools
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from molrx import limits
from molrx.config import values
from molrx.config.document import Node
from molrx.derivative import check_order
from molrx.detectors.base import ThresholdDetector
from molrx.detectors.branches import LIKELIHOODS, check_likelihood, check_trellis
from molrx.detectors.construct import function_options
from molrx.detectors.custom import load_function
from molrx.detectors.mmse import check_filter
from molrx.detectors.registry import DETECTORS
from molrx.detectors.user_code import files_digest
from molrx.detectors.window import TAILS
from molrx.scenario import Receiver

_SETTINGS: dict[str, Any] = {
    "order": lambda node: values.whole(node, 0, limits.SAMPLES),
    "window": lambda node: values.whole(node, 1, limits.MEMORY),
    "tail": lambda node: values.choice(node, TAILS),
    "uncertainty": lambda node: values.number(node, 0, 0.5) or None,
    "threshold": values.number,
    "likelihood": lambda node: values.choice(node, LIKELIHOODS),
}
_KEYS = ("detector", *_SETTINGS, "label", "file", "options")


def read_receivers(
    node: Node, geometry: dict[str, list[Any]], memory_cap: int
) -> tuple[list[Receiver], list[str]]:
    """Every combination that the entries list, once each, and the label of each."""
    if not isinstance(node.value, list) or not node.value:
        node.fail(f"got {values.shown(node)}. Give a list, as in `- {{detector: fstd, order: 1}}`.")
    found: dict[str, tuple[Receiver, str]] = {}
    for index in range(len(node.value)):
        entry = node.child(index)
        entries = values.mapping(entry, _KEYS)
        label = (
            values.text(entries["label"]) if "label" in entries and entries["label"].value else ""
        )
        for receiver in _combinations(entry, entries):
            if receiver.file:
                with values.blame(entries["file"]):
                    digest = files_digest(Path(receiver.file), receiver.options)
                receiver = replace(receiver, file_digest=digest)
            _check_fits(receiver, entry, entries, geometry, memory_cap)
            if receiver.window:
                receiver = replace(receiver, window=min(receiver.window, memory_cap))
            first, first_label = found.setdefault(repr(receiver.columns()), (receiver, label))
            if (first, first_label) != (receiver, label):
                entry.fail("this receiver is listed above with another label or file. Keep one.")
        if len(found) > limits.RECEIVERS:
            node.fail(f"more than the limit of {limits.RECEIVERS:,} receivers. List fewer.")
    return [pair[0] for pair in found.values()], [pair[1] for pair in found.values()]


def names_likelihood(node: Node) -> bool:
    """Whether any entry of a checked list of receivers chooses one."""
    return any(key.lower() == "likelihood" for entry in node.value for key in entry.value)


def design_receivers(samples: int, memory: int) -> list[Receiver]:
    """What `design` compares when a scenario lists no receivers."""
    orders, window = range(min(samples, 4)), min(memory, 2)
    return [
        *(Receiver(name, order) for name in ("fstd", "matd") for order in orders),
        *(Receiver(name) for name in ("ftd", "atd", "matched")),
        *(
            Receiver(name, order, window, tail, likelihood="gaussian")
            for name in ("mlda", "banded_mlsd")
            for tail in (DETECTORS[name].default_tail, "covariance")
            for order in orders
        ),
        *(Receiver("mmse", None, window, tail) for tail in ("mean", "covariance")),
    ]


def _combinations(entry: Node, entries: dict[str, Node]) -> list[Receiver]:
    if "detector" not in entries:
        entry.fail("the key `detector` is missing. Add it, as in {detector: fstd, order: 1}.")
    lists = {
        key: values.several(entries[key], _SETTINGS[key]) for key in _SETTINGS if key in entries
    }
    options = _option_lists(entries["options"]) if "options" in entries else {}
    bases = _own_function(entries) if "file" in entries else _built_in(entries)
    if math.prod(map(len, [bases, *lists.values(), *options.values()])) > limits.RECEIVERS:
        entry.fail(f"more than the limit of {limits.RECEIVERS:,} receivers. List fewer values.")
    return [
        replace(base, **settings, options=chosen)
        for base in bases
        for settings in _product(lists)
        for chosen in _product(options)
    ]


def _product(lists: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values())]


def _built_in(entries: dict[str, Node]) -> list[Receiver]:
    bases = []
    for name in values.several(entries["detector"], lambda node: values.choice(node, DETECTORS)):
        kind = DETECTORS[name]
        takes = [*kind.options, *["threshold"] * issubclass(kind, ThresholdDetector)]
        for key, node in entries.items():
            # Tables show order 0 for a detector that takes none, so that much is accepted.
            if key not in (*takes, "detector", "label") and (key, node.value) != ("order", "0"):
                node.fail(f"{name} takes no {key}. Remove the key.")
        order, window = (0 if "order" in takes else None), (2 if "window" in takes else None)
        likelihood = "gaussian" if "likelihood" in takes else None
        bases.append(Receiver(name, order, window, kind.default_tail, likelihood=likelihood))
    return bases


def _own_function(entries: dict[str, Node]) -> list[Receiver]:
    for key in entries.keys() & {"tail", "uncertainty", "threshold", "likelihood"}:
        entries[key].fail(f"pass {key} to your own detector under `options`.")
    name = values.text(entries["detector"])
    if name.lower() in DETECTORS:
        entries["detector"].fail(f"{name} is a built-in detector. Rename your function.")
    return [Receiver(name.lower(), file=str(values.existing_file(entries["file"])))]


def _option_lists(node: Node) -> dict[str, list[Any]]:
    if not isinstance(node.value, dict):
        node.fail(f"got {values.shown(node)}. Give keyword arguments, as in {{gain: 0.5}}.")
    return {key: values.several(node.child(key), _option) for key in sorted(node.value)}


def _option(node: Node) -> Any:
    word = values.text(node)
    if node.quoted:
        return word
    if values.is_number(node):
        return int(word) if word.lstrip("+-").isdecimal() else values.number(node)
    return values.TRUTH.get(word.lower(), word)


def _check_fits(
    receiver: Receiver,
    entry: Node,
    entries: dict[str, Node],
    geometry: dict[str, list[Any]],
    memory_cap: int,
) -> None:
    samples, memories = geometry["samples"], geometry["memory"]
    with values.blame(entries.get("order", entry)):
        check_order(receiver.order or 0, min(samples))
    with values.blame(entries.get("likelihood", entry)):
        check_likelihood(receiver.likelihood or "gaussian", receiver.order or 0, receiver.tail)
    place = entries.get("window", entry)
    if (receiver.window or 0) > min(memories):
        place.fail(
            f"window {receiver.window} is longer than memory ({min(memories)}). "
            "Lower the window or raise memory."
        )
    with values.blame(place):
        if receiver.file:
            options = function_options(receiver)
            load_function(Path(receiver.file), receiver.detector, options, receiver.code_digest)
        elif receiver.detector == "banded_mlsd":
            check_trellis(receiver.window or 0, max(samples))
        elif receiver.window:
            check_filter(receiver.window, max(samples))
    if receiver.detector == "mlsd":
        label = replace(entry, path=f"{entry.path}: full mlsd at memory {max(memories)}")
        with values.blame(label):
            check_trellis(min(max(memories), memory_cap), max(samples))
