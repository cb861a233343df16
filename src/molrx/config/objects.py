"""Settings that are given in Python, where functions, classes and objects may stand for names."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from molrx.channel import Channel
from molrx.config.document import Node, parse
from molrx.detectors.base import Detector
from molrx.transmitter.base import Transmitter

_MARK = "\ue000object "  # begins the text that stands in for an object


def parse_settings(settings: Mapping[str, Any]) -> Node:
    objects: list[Any] = []

    def plain(value: Any) -> Any:
        if isinstance(value, range | Mapping):
            return list(value) if isinstance(value, range) else dict(value)
        if (
            callable(value)
            or isinstance(value, Channel | Detector | Transmitter)
            or hasattr(value, "dimension")
            or hasattr(value, "k")
        ):
            objects.append(value)
            return f"{_MARK}{len(objects) - 1}"
        return value.tolist() if hasattr(value, "tolist") else str(value)

    def restored(node: Node) -> Node:
        if isinstance(node.value, dict):
            return replace(node, value={key: restored(each) for key, each in node.value.items()})
        if isinstance(node.value, list):
            return replace(node, value=[restored(each) for each in node.value])
        index = (node.value or "").removeprefix(_MARK)
        if index == node.value or not index.isdecimal() or int(index) >= len(objects):
            return node
        return replace(node, value=_name(objects, objects[int(index)]), given=objects[int(index)])

    root = parse(
        json.dumps(dict(settings), ensure_ascii=False, default=plain), "the given settings"
    )
    return restored(root) if objects else root  # JSON is YAML


def _name(objects: list[Any], given: Any) -> str:
    """Its name in Python, with a number if an earlier object has the same."""

    def usual(each: Any) -> str:
        each = getattr(each, "func", each)  # as `functools.partial` keeps it
        return getattr(each, "__name__", type(each).__name__).strip("<>")

    namesakes = list(dict.fromkeys(id(each) for each in objects if usual(each) == usual(given)))
    number = namesakes.index(id(given)) + 1
    return usual(given) + f" {number}" * (number > 1)
