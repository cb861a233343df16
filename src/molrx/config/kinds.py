"""The kinds of value that a config key takes. Each reads a node and describes itself to editors."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from molrx.config import values
from molrx.config.document import Node

Schema = dict[str, Any]

# Some YAML readers take 1e8 for text.
_NUMERAL = {"type": "string", "pattern": r"^[-+]?[0-9_.]+([eE][-+]?[0-9]+)?$"}


class Kind(NamedTuple):
    read: Callable[[Node], Any]
    schema: Schema
    sweeps: bool = False


def number(low: float = -1e300, high: float = 1e300) -> Kind:
    schema = {"type": "number", "minimum": low, "maximum": high}
    return Kind(lambda node: values.number(node, low, high), {"anyOf": [schema, _NUMERAL]})


def whole(low: int, high: int) -> Kind:
    schema = {"type": "integer", "minimum": low, "maximum": high}
    return Kind(lambda node: values.whole(node, low, high), {"anyOf": [schema, _NUMERAL]})


def choice(known: Collection[str]) -> Kind:
    return Kind(lambda node: values.choice(node, known), {"enum": list(known)})


def several(kind: Kind, logarithmic: bool = False) -> Kind:
    """One value, a list, or for numbers a range."""
    forms = [kind.schema, {"type": "array", "items": kind.schema}]
    if "anyOf" in kind.schema:
        parts = ("from", "to", "step", *["points"] * logarithmic)
        forms.append(mapping({part: {"$ref": "#/$defs/number"} for part in parts}))
    return Kind(lambda node: values.several(node, kind.read, logarithmic), {"anyOf": forms}, True)


def elsewhere(schema: Schema, sweeps: bool = False) -> Kind:
    """For a key whose reading depends on other keys. The node is handed on as it is."""
    return Kind(lambda node: node, schema, sweeps)


def mapping(properties: dict[str, Schema], others: Schema | bool = False) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": others}


TEXT = Kind(values.text, {"type": ["string", "number"]})
FLAG = Kind(values.flag, {"enum": [True, False, "yes", "no", "on", "off"]})
