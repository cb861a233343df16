"""The files that a config asks for, and which of them are up to date."""

import csv
import functools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from molrx.config.load import Config, load_config
from molrx.errors import ModelWarning
from molrx.files.output import file_hash
from molrx.paper.catalogue import (
    CLAIM_TABLES,
    FIGURES,
    OF_THE_PAPER,
    OPTIONAL_CLAIM_TABLES,
    is_usable,
)
from molrx.scenario.settings import Scenario
from molrx.stages.stopping import shards_before
from molrx.stages.warnings import scenario_warnings
from molrx.store.code import CodeReader
from molrx.support import SPLITTING
from molrx.workflow.receipts import Receipt, read_receipt
from molrx.workflow.settings import RULE_OF_TABLE, Settings, needs_of

PAPER = "_paper"  # owns the numbered figures and the claims. No scenario can have this name.


class Product(NamedTuple):
    """The outputs of one job."""

    owner: str  # a scenario, or `PAPER`
    name: str  # of its receipt
    rule: str  # the name of its settings file, which for a numbered figure is the figure's
    outputs: list[str]
    is_final: bool = True  # False for the steps on the way to `ber.csv`


def read_config(
    configfiles: Sequence[Path],
    overrides: Mapping[str, Any],
    assignments: Sequence[str] = (),
    usual: Path | None = Path("config/config.yaml"),
) -> Config:
    """`configfiles` are merged over the `usual` one, and the settings over them."""
    base = [usual] if usual and (usual.exists() or not configfiles) else []
    here = Path.cwd()
    given = map(Path, [*base, *configfiles])
    paths = [path.relative_to(here) if path.is_relative_to(here) else path for path in given]
    with warnings.catch_warnings():  # a run's summary gives the config's warnings
        warnings.simplefilter("ignore", ModelWarning)
        return load_config(*paths, overrides=overrides, assignments=assignments)


class Plan:
    """The paths of a config's results. `products` lists each job's after those that it reads."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.scenarios = config.scenarios
        self.formats = config.formats
        self.results = config.results_dir
        self.figures = config.figures_dir
        self.paper_figures = [name for name in FIGURES if self.tables_for(name)]
        self.products = list(self._products())
        self._reader = CodeReader()
        self._settings: dict[tuple[str, str], Settings] = {}

    def table(self, name: str, table: str) -> str:
        return f"{self.results}/{name}/{table}.csv"

    def tables(self, name: str) -> list[str]:
        return [self.table(name, table) for table in self.scenarios[name].tables]

    def images(self, name: str) -> list[str]:
        return [f"{self.figures}/{name}.{kind}" for kind in self.formats]

    def tables_for(self, name: str) -> list[str]:
        """The tables behind a numbered figure or the "claims". It has none if one is lacking."""
        return [self.table(*pair) for pair in self._pairs_for(name)]

    def targets(self) -> list[str]:
        """Every table and figure."""
        outputs = (path for each in self.products if each.is_final for path in each.outputs)
        return [path for path in outputs if not path.endswith("/wander.npz")]

    def paper_targets(self) -> list[str]:
        """The paper's eight figures, and the verdicts on its claims."""
        wanted = {*list(FIGURES)[:OF_THE_PAPER], "claims"}
        products = [each for each in self.products if each.owner == PAPER and each.name in wanted]
        return [path for each in products for path in each.outputs]

    def settings(self, product: Product) -> Settings:
        """What the product's settings file should hold."""
        key = (product.owner, product.rule)
        if key not in self._settings:
            names = [product.owner]
            if product.owner == PAPER:
                names = sorted({name for name, _ in self._pairs_for(product.name)})
            scenarios = [self.scenarios[name] for name in names]
            self._settings[key] = Settings.of(product.rule, scenarios, self._reader)
        return self._settings[key]

    def receipt(self, product: Product) -> Receipt:
        return read_receipt(Path(self.results), product.owner, product.name)

    def matching_receipts(self) -> list[Product]:
        """The products whose files, inputs and settings are still as their receipts say.

        Deleting a scenario's store asks for its work afresh, so that store must exist too.
        """
        hash_of = functools.cache(file_hash)
        return [each for each in self.products if self._matches_receipt(each, hash_of)]

    def _matches_receipt(self, product: Product, hash_of: Callable[[Path], str]) -> bool:
        receipt = self.receipt(product)
        if not receipt.settings or receipt.settings != self.settings(product).digest:
            return False
        recorded = {Path(self.results, path): each for path, each in receipt.inputs.items()}
        for path in map(Path, product.outputs):
            recorded[path] = receipt.outputs.get(path.name, "not written")
        store = Path(self.results, product.owner, "work")
        has_store = all((store / kind).is_dir() for kind in needs_of(product.rule).kinds)
        return has_store and all(hash_of(path) == each for path, each in recorded.items())

    def current(self) -> list[Product]:
        """The products that are up to date: they match their receipts, and so do their inputs."""
        found = []
        current_files = set[Path]()
        for product in self.matching_receipts():
            inputs = {Path(self.results, path) for path in self.receipt(product).inputs}
            if inputs <= current_files:
                found.append(product)
                current_files.update(map(Path, product.outputs))
        return found

    def warnings(self) -> list[str]:
        """The warnings that need no results. The others are in the receipts of their tables."""
        found = list(self.config.warnings)
        for each in self.scenarios.values():
            found += scenario_warnings(each, each.tables)
        for name in [*FIGURES, "claims"]:
            has_scenarios = all(scenario in self.scenarios for scenario, _ in _required(name))
            if has_scenarios and not self.tables_for(name):
                found.append(
                    f"{name} is not rebuilt, because its scenarios no longer have the sweeps "
                    "or tables that it needs. Make such changes in a scenario with a new name."
                )
        return found

    def verdicts(self) -> list[dict[str, str]]:
        """The rows of claims.csv, if it is up to date."""
        for product in self.current():
            if product.rule == "claims":
                lines = Path(product.outputs[0]).read_text("utf-8").splitlines()
                return list(csv.DictReader(lines))
        return []

    def _products(self) -> Iterator[Product]:
        of_paper = {pair for name in [*FIGURES, "claims"] for pair in self._pairs_for(name)}
        for name, scenario in self.scenarios.items():
            folder = f"{self.results}/{name}"
            for table in scenario.tables + ["pulse"] * ((name, "pulse") in of_paper):
                if table == "ber":
                    yield from _simulation(scenario, folder)
                if table == "channel":
                    outputs = [self.table(name, table), f"{folder}/wander.npz"]
                else:
                    outputs = [self.table(name, table)]
                yield Product(name, table, RULE_OF_TABLE.get(table, table), outputs)
            yield Product(name, "run", "provenance", [f"{folder}/run.json"])
            if scenario.figure:
                yield Product(name, "figure", "scenario_figure", self.images(name))
        for name in self.paper_figures:
            yield Product(PAPER, name, name, self.images(name))
        if self.tables_for("claims"):
            yield Product(PAPER, "claims", "claims", [f"{self.results}/claims.csv"])

    def _pairs_for(self, name: str) -> list[tuple[str, str]]:
        """The scenario and the table of each of `tables_for`."""

        def is_made(scenario: str, table: str) -> bool:
            return scenario in self.scenarios and is_usable(self.scenarios[scenario], table)

        if not all(is_made(*pair) for pair in _required(name)):
            return []
        optional = FIGURES[name].optional if name in FIGURES else OPTIONAL_CLAIM_TABLES
        return [*_required(name), *(pair for pair in optional if is_made(*pair))]


def _required(name: str) -> Sequence[tuple[str, str]]:
    return CLAIM_TABLES if name == "claims" else FIGURES[name].tables


def _simulation(scenario: Scenario, folder: str) -> Iterator[Product]:
    """The thresholds, the shards with a tally before each wave but the first, and any splits."""
    steps = [("thresholds", "thresholds", folder)]
    for shard in range(scenario.shards):
        if shard and shards_before(shard, scenario.min_errors) == shard:
            steps.append((f"first-{shard}", "tally", f"{folder}/shards"))
        steps.append((f"shard-{shard}", "simulate", f"{folder}/shards"))
    if scenario.estimator == SPLITTING:
        steps.append(("splits", "split_ber", folder))
    for name, rule, place in steps:
        yield Product(scenario.name, name, rule, [f"{place}/{name}.json"], is_final=False)
