"""A whole config, from one or more files."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from warnings import warn

from molrx import limits
from molrx._compat import load_released_state
from molrx._util import checks
from molrx.config import values
from molrx.config.document import Node, merge, parse
from molrx.config.keys import CAPS, TOP, read_keys
from molrx.config.objects import parse_settings
from molrx.config.scenario import KEYS, Caps, read_scenario
from molrx.errors import InputError, ModelWarning
from molrx.files.text import read_with_encoding
from molrx.scenario.settings import Scenario
from molrx.stages.registry import TABLES

_KEYS = tuple(TOP)
_SAFE_NAME = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_.-]{0,78}[A-Za-z0-9_])?")
# Windows' device names, and names that our own outputs have.
_TAKEN = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|fig\d+_.*|.*\.(csv|md|json)", re.I)


@dataclass(frozen=True)
class Config:
    """The scenarios by name, and where the workflow writes."""

    scenarios: dict[str, Scenario]
    results_dir: str
    figures_dir: str
    formats: list[str]
    left_out: dict[str, Scenario] = field(default_factory=dict)  # by `only`
    files: list[Path] = field(default_factory=list, compare=False)
    warnings: list[str] = field(default_factory=list, compare=False)
    added: list[str] = field(default_factory=list, compare=False)  # to those of the first source
    unread: list[str] = field(default_factory=list)  # left out by `only`, and not valid as they are

    __setstate__ = load_released_state


def load_config(
    *paths: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    table: str | None = None,
    assignments: Sequence[str] = (),
) -> Config:
    """Read and check a config. Each source is merged over those before it.

    Args:
        *paths: YAML files, or dicts with the same keys. config/README.md lists them. In a dict,
            `detector`, `channel` and `code` may be functions, classes or objects.
        overrides: A dict that is merged over those.
        table: If it is given, a scenario needs only the keys which that table uses.
        assignments: Settings such as "only=my_link", as `snakemake --config` takes them. They come
            last.

    Returns:
        A `Config`, whose `scenarios` are by name.
    """
    if overrides is not None:
        checks.instance("overrides", overrides, Mapping)
    nodes, files, warnings = _parse_sources([*paths, *[overrides] * bool(overrides)])
    if table is not None:
        checks.choice("table", table, TABLES)
    nodes += map(_assigned, checks.listed("assignments", assignments))
    if not nodes:
        raise InputError("no config was given. Pass a YAML file.")
    for node in nodes:
        _refuse_scenario_keys(node)
        values.mapping(node, _KEYS)
    root = functools.reduce(merge, nodes)
    entries = values.mapping(root, _KEYS)
    nothing = Node(None, root.place)

    for key in entries.keys() & {"only", "formats"}:
        entries[key] = _split_at_commas(entries[key])
    top = read_keys(TOP, entries)
    seed, caps = top["seed"], Caps(**read_keys(CAPS, values.mapping(top["caps"] or nothing, CAPS)))
    defaults = entries.get("defaults", nothing)
    named = _named(root, entries)
    chosen = list(named)
    if "only" in entries:
        names = {name.lower(): name for name in named}
        chosen = values.several(entries["only"], lambda node: names[values.choice(node, names)])
    scenarios = {n: read_scenario(n, named[n], defaults, seed, caps, table) for n in chosen}
    left_out, unread = {}, []
    for name in (name for name in named if name not in scenarios):
        try:
            left_out[name] = read_scenario(name, named[name], defaults, seed, caps, table)
        except InputError:  # The `defaults` need only suit the scenarios that are run.
            unread.append(name)

    results, figures = _folder(entries, "results_dir"), _folder(entries, "figures_dir")
    formats = list(dict.fromkeys(["png", *top["formats"]]))
    for text in warnings:
        warn(text, ModelWarning, stacklevel=2)
    first = values.mapping(nodes[0], _KEYS).get("scenarios", nothing).value
    added = [name for name in scenarios if isinstance(first, dict) and name not in first]
    return Config(scenarios, results, figures, formats, left_out, files, warnings, added, unread)


def _parse_sources(sources: list[Any]) -> tuple[list[Node], list[Path], list[str]]:
    """A node for each file or dict, the files among them, and warnings about their encoding."""
    nodes, files, warnings = [], [], []
    for source in sources:
        if isinstance(source, Mapping):
            nodes.append(parse_settings(source))
            continue
        files.append(checks.path("a config", source))
        text, encoding = read_with_encoding(files[-1], limits.CONFIG_BYTES)
        nodes.append(parse(text, str(files[-1])))
        if encoding == "cp1252":
            warnings.append(
                f"{source} is not UTF-8, so Windows-1252 was assumed. If its titles or labels are "
                "in another alphabet, they are garbled: save it as UTF-8."
            )
    return nodes, files, warnings


def _assigned(assignment: str) -> Node:
    """Parse KEY=VALUE. Only a list or a mapping is read as YAML; other text stays as typed."""
    checks.instance("an assignment", assignment, str)
    key, equals, text = assignment.partition("=")
    place, text = f"--config {key}", text.strip()
    if not equals:
        raise InputError(f"{place} has no value. Write KEY=VALUE.")
    if text.startswith(("[", "{", "'", '"')):
        return Node({key: parse(text, place)}, place)
    return Node({key: Node(text or None, place)}, place)


def _refuse_scenario_keys(node: Node) -> None:
    for key in node.value if isinstance(node.value, dict) else ():
        if key.lower() in KEYS and key.lower() not in _KEYS:
            value = node.value[key].value if isinstance(node.value[key].value, str) else "..."
            cap = f" 'caps={{{key}: {value}}}' limits them all." if key.lower() in CAPS else ""
            node.child(key).fail(
                f"{key} belongs to a scenario. Set it for one, as in 'scenarios={{NAME: {{{key}: "
                f"{value}}}}}', or for all that do not set it, as in 'defaults={{{key}: {value}}}'."
                + cap
            )


def _split_at_commas(node: Node) -> Node:
    if not isinstance(node.value, str) or "," not in node.value:
        return node
    return replace(node, value=[replace(node, value=p.strip()) for p in node.value.split(",")])


def _named(root: Node, entries: dict[str, Node]) -> dict[str, Node]:
    node = entries.get("scenarios", root)
    if node is root or not isinstance(node.value, dict) or not node.value:
        node.fail(
            "no scenario is defined. Add `scenarios:` with a named entry, "
            "or list this file after the config that it modifies."
        )
    if len(node.value) > limits.SCENARIOS:
        node.fail(f"more than the limit of {limits.SCENARIOS:,} scenarios. Split the config.")
    for name in node.value:
        if not _SAFE_NAME.fullmatch(name):
            node.value[name].fail(
                f"the scenario name {name[:100]!r} is not a safe file name. Use up to 80 ASCII "
                "letters, digits, '_', '-' and '.', starting with a letter or digit. "
                "Free text can go in `title`."
            )
        if _TAKEN.fullmatch(name):
            node.value[name].fail(f"the scenario name {name!r} is a reserved file name. Rename it.")
    return {name: node.child(name) for name in node.value}


def _folder(entries: dict[str, Node], key: str) -> str:
    if (node := entries.get(key)) is None:
        return TOP[key].default
    name = values.text(node)
    if not name or re.search(r"[{}]", name):
        node.fail("Snakemake cannot use this folder. Give a name with no braces.")
    return str(Path(name).expanduser())
