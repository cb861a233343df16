"""YAML as a tree of text that remembers where each value stood.

Scalars stay text until a key says what they mean, so `1e8` is a number and `no` can be a name.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import yaml

from molrx import limits
from molrx.errors import InputError

_TOO_DEEP = f"nested deeper than the limit of {limits.CONFIG_DEPTH}. Flatten it."


@dataclass(frozen=True)
class Node:
    """Text, None, a list of nodes or a dict of nodes, with its file, line and key path."""

    value: Any
    place: str
    path: str = ""
    quoted: bool = False
    size: int = 1  # how many values it holds once aliases are expanded
    depth: int = 0
    given: Any = None  # the Python object that stands here; `value` is then its name

    def fail(self, problem: str) -> NoReturn:
        raise InputError(": ".join(part for part in (self.place, self.path, problem) if part))

    def child(self, key: str | int) -> "Node":
        step = f"[{key}]" if isinstance(key, int) else f".{key}"
        return replace(self.value[key], path=(self.path + step).removeprefix("."))


def parse(text: str, source: str) -> Node:
    """The single document in `text`."""
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    starts = (event for event in events if isinstance(event, yaml.DocumentStartEvent))
    try:
        documents = (_Builder(events, source).node(next(events), 0) for _ in starts)
        filled = list(itertools.islice((d for d in documents if d.value is not None), 2))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        if "nesting" in str(problem):
            Node(None, source + line).fail(_TOO_DEEP)
        raise InputError(
            f"{source}{line}: this is not valid YAML ({problem}). Indent with spaces, close every "
            "bracket, and quote text that holds a colon or starts with a sign."
        ) from None
    if len(filled) > 1:
        filled[1].fail("a second YAML document starts here. Remove the `---` above it.")
    return filled[0] if filled else Node({}, source)


def merge(base: Node, overlay: Node) -> Node:
    """Mappings merge key by key, as with Snakemake's --configfile. Anything else is replaced."""
    if not (isinstance(base.value, dict) and isinstance(overlay.value, dict)):
        return overlay
    merged = dict(base.value)
    spellings = {key.lower(): key for key in merged}
    for key, node in overlay.value.items():
        known = spellings.get(key.lower())
        merged[known or key] = merge(merged[known], node) if known else node
    return replace(base, value=merged)


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events, self.source = events, source
        self.anchors: dict[str, Node] = {}

    def node(self, event: Any, depth: int) -> Node:
        here = Node(None, f"{self.source}, line {event.start_mark.line + 1}")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                here.fail(f"*{event.anchor} is not defined. Put &{event.anchor} above it.")
            here = self.anchors[event.anchor]
        if depth + here.depth > limits.CONFIG_DEPTH:
            here.fail(_TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return here
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool")):
            here.fail(f"the YAML tag {event.tag} is not supported. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value.lower() in ("", "~", "null")
            text = None if empty else event.value.strip()
            here = replace(here, value=text, quoted=bool(event.style))
        else:
            here = self._collection(here, event, depth)
        if event.anchor:
            self.anchors[event.anchor] = here
        return here

    def _collection(self, here: Node, start: Any, depth: int) -> Node:
        items, size, gaps, previous = [], 1, set(), None
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            items.append(self.node(event, depth + 1))
            size += items[-1].size
            if size > limits.CONFIG_VALUES:
                here.fail(f"more than the limit of {limits.CONFIG_VALUES:,} values. Shorten it.")
            if previous and isinstance(event, yaml.ScalarEvent):
                marks: Any = event.start_mark, previous.end_mark
                touching = marks[0].index - marks[1].index == 1
                digits = previous.value.lstrip("-").isdigit() and event.value.isdigit()
                gaps.add("decimal" if touching and digits else "tight" if touching else "spaced")
            previous = event if isinstance(event, yaml.ScalarEvent) else None
        here = replace(here, size=size, depth=1 + max((item.depth for item in items), default=0))
        if isinstance(start, yaml.MappingStartEvent):
            return replace(here, value=_mapping(items))
        if gaps == {"decimal", "spaced"}:
            here.fail(
                "this list may hold decimal commas. Write 8.5 with a point, "
                "and put a space after every comma between values."
            )
        return replace(here, value=items)


def _mapping(items: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    inherited: dict[str, Node] = {}
    places: dict[str, str] = {}
    for key, node in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key.value, str):
            key.fail("a key must be plain text. Write it as `name: value`.")
        if key.value.lower() in places:
            first = places[key.value.lower()]
            key.fail(f"duplicate key {key.value!r}, first given at {first}. Remove or rename one.")
        places[key.value.lower()] = key.place
        if key.value != "<<":
            own[key.value] = replace(node, place=key.place)
            continue
        for parent in reversed(node.value if isinstance(node.value, list) else [node]):
            if not isinstance(parent.value, dict):
                key.fail("`<<` merges mappings only. Point it at one.")
            inherited |= parent.value
    return {key: node for key, node in inherited.items() if key.lower() not in places} | own
