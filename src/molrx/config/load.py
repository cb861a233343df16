"""A whole config, from one or more files."""

import functools
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from molrx import checks, limits
from molrx.config import values
from molrx.config.document import Node, merge, parse
from molrx.config.scenario import TABLES, Caps, read_scenario, read_seed
from molrx.errors import InputError
from molrx.files.text import read_text
from molrx.scenario import Scenario

_KEYS = ("seed", "defaults", "scenarios", "only", "caps", "results_dir", "figures_dir", "formats")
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


def load_config(
    *paths: str | Path, overrides: Mapping[str, Any] | None = None, table: str | None = None
) -> Config:
    """Read and check configs. Each file is merged over those before it, then `overrides`.

    With `table`, a scenario needs only the keys which that table uses.
    """
    nodes = [
        parse(read_text(checks.path("a config", path), limits.CONFIG_BYTES), str(path))
        for path in paths
    ]
    if table is not None:
        checks.choice("table", table, TABLES)
    if overrides is not None and checks.instance("overrides", overrides, Mapping):
        text = json.dumps(dict(overrides), ensure_ascii=False, default=_plain)  # JSON is YAML
        nodes.append(parse(text, "the given settings"))
    if not nodes:
        raise InputError("no config was given. Pass a YAML file.")
    for node in nodes:
        values.mapping(node, _KEYS)
    root = functools.reduce(merge, nodes)
    entries = values.mapping(root, _KEYS)
    nothing = Node(None, root.place)

    seed = read_seed(entries["seed"]) if "seed" in entries else 2108
    capped = values.mapping(entries.get("caps", nothing), vars(Caps()))
    caps = Caps(**{key: values.whole(n, 1, getattr(Caps, key)) for key, n in capped.items()})
    defaults = entries.get("defaults", nothing)
    named = _named(root, entries)
    scenarios = {n: read_scenario(n, named[n], defaults, seed, caps, table) for n in named}
    if "only" in entries:
        names = {name.lower(): name for name in named}
        chosen = values.several(entries["only"], lambda node: names[values.choice(node, names)])
        scenarios = {name: scenarios[name] for name in chosen}

    formats = ["png"]
    if "formats" in entries:
        formats += values.several(
            entries["formats"], lambda n: values.choice(n, ("png", "pdf", "svg"))
        )
    results, figures = (
        _folder(entries.get(f"{kind}_dir"), kind) for kind in ("results", "figures")
    )
    return Config(scenarios, results, figures, sorted(set(formats), key=formats.index))


def _plain(value: Any) -> Any:
    if isinstance(value, range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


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


def _folder(node: Node | None, usual: str) -> str:
    if node is None:
        return usual
    name = values.text(node)
    if not name or re.search(r"[{}]", name):
        node.fail("Snakemake cannot use this folder. Give a name with no braces.")
    return str(Path(name).expanduser())
