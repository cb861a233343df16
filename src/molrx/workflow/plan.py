"""The files and settings of every job, from the config.

A job's settings are canonical JSON with only the fields that it reads. Their digest, with that of
the job's code, names an empty marker file that the job takes as input. A change therefore reruns
the job even where Snakemake has no record of the last run, as in a copied results folder.
"""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from molrx.config.load import load_config
from molrx.paper.catalogue import CLAIM_TABLES, FIGURES, is_usable
from molrx.stages import channel, design, merge, simulate, sinr, theory, thresholds
from molrx.stages.advice import scenario_warnings
from molrx.stages.waves import shards_before
from molrx.workflow.fingerprint import code_digest, digest

_DRAWN = (
    *("name", "title", "channel", "geometry", "delays", "snr_db", "noise", "log10_molecules"),
    *("arrivals", "x_axis"),
)

# The scenario fields that each stage reads, and the modules that it runs.
_STAGES = {
    "channel": (channel.NEEDS, ["stages.channel"]),
    "sinr": (sinr.NEEDS, ["stages.sinr"]),
    "theory": (theory.NEEDS, ["stages.theory"]),
    "thresholds": (thresholds.NEEDS, ["stages.thresholds"]),
    "simulate": (simulate.NEEDS, ["stages.simulate", "stages.waves"]),
    "merge": (merge.NEEDS, ["stages.merge"]),
    "design": (design.NEEDS, ["stages.design"]),
    "pulse": (("channel", "geometry"), ["stages.pulse"]),
    "figure": ((*_DRAWN, "tables"), ["plots.scenario"]),
}


class Plan:
    """`configfiles` are merged over config/config.yaml, and `overrides` over them."""

    def __init__(self, configfiles: Sequence[Path], overrides: Mapping[str, Any]) -> None:
        usual = Path("config/config.yaml")
        base = [usual] if usual.exists() or not configfiles else []
        here = Path.cwd()
        named = [
            p.relative_to(here) if p.is_relative_to(here) else p for p in map(Path, configfiles)
        ]
        config = load_config(*base, *named, overrides=overrides)
        self.scenarios, self.formats = config.scenarios, config.formats
        self.results, self.figures = config.results_dir, config.figures_dir
        self.paper_figures = [n for n, figure in FIGURES.items() if self._has(figure.tables)]
        self._settings: dict[tuple[str, str], str] = {}

    def settings(self, name: str, stage: str) -> str:
        if (name, stage) not in self._settings:
            self._settings[name, stage] = self.scenarios[name].to_json(_STAGES[stage][0])
        return self._settings[name, stage]

    def code(self, stage: str) -> str:
        return code_digest(*_STAGES[stage][1])

    def marker(self, name: str, stage: str) -> str:
        return self._marker(f"{name}/{stage}", self.settings(name, stage), self.code(stage))

    def table(self, name: str, table: str) -> str:
        return f"{self.results}/{name}/{table}.csv"

    def tables(self, name: str) -> list[str]:
        return [self.table(name, table) for table in self.scenarios[name].tables]

    def shards(self, name: str, count: int | None = None) -> list[str]:
        count = self.scenarios[name].shards if count is None else count
        return [f"{self.results}/{name}/shards/{index}.json" for index in range(count)]

    def earlier(self, name: str, index: int) -> list[str]:
        """The tally of the waves before a shard, if there are any."""
        count = shards_before(index, self.scenarios[name].min_errors)
        return [f"{self.results}/{name}/tallies/{count}.json"] if count else []

    def images(self, name: str) -> list[str]:
        return [f"{self.figures}/{name}.{kind}" for kind in self.formats]

    # A "product" is a figure of the catalogue, or "claims".

    def product_tables(self, product: str) -> list[str]:
        return [self.table(*pair) for pair in self._needs(product)]

    def product_settings(self, product: str) -> str:
        names = sorted({name for name, _ in self._needs(product)})
        return json.dumps({name: self.scenarios[name].to_json(_DRAWN) for name in names})

    def product_marker(self, product: str) -> str:
        module = "paper.claims" if product == "claims" else f"plots.{FIGURES[product].module}"
        return self._marker(
            f"_paper/{product}", self.product_settings(product), code_digest(module)
        )

    def targets(self) -> list[str]:
        """Every table and figure, and the markers, which nothing else would ask to have rebuilt."""
        files = []
        for name, scenario in self.scenarios.items():
            stages = [table for table in scenario.tables if table != "ber"]
            stages += ["thresholds", "simulate", "merge"] * ("ber" in scenario.tables)
            stages += ["figure"] * scenario.figure
            files += [*self.tables(name), f"{self.results}/{name}/run.json"]
            files += [self.marker(name, stage) for stage in stages]
            files += self.images(name) * scenario.figure
        for product in self.paper_figures + ["claims"] * self._has(CLAIM_TABLES):
            files += [f"{self.results}/claims.csv"] if product == "claims" else self.images(product)
            files += [self.product_marker(product), *self.product_tables(product)]
            files += [self.marker(n, t) for n, t in self._needs(product) if t == "pulse"]
        return list(dict.fromkeys(files))

    def warnings(self) -> list[str]:
        found = [text for each in self.scenarios.values() for text in scenario_warnings(each)]
        for product in [*FIGURES, "claims"]:
            needs = self._needs(product)
            if all(name in self.scenarios for name, _ in needs) and not self._has(needs):
                found.append(
                    f"{product} is not rebuilt, because its scenarios no longer have the sweeps "
                    "or tables that it needs. Make such changes in a scenario with a new name."
                )
        return found

    def verdicts(self) -> list[dict[str, str]]:
        """The rows of claims.csv, for the report, if it has been built."""
        path = Path(self.results) / "claims.csv"
        if not (self._has(CLAIM_TABLES) and path.exists()):
            return []
        return list(csv.DictReader(path.read_text("utf-8").splitlines()))

    def _marker(self, key: str, *content: str) -> str:
        return f"{self.results}/.markers/{key}/{digest(*content)}"

    def _needs(self, product: str) -> Sequence[tuple[str, str]]:
        return CLAIM_TABLES if product == "claims" else FIGURES[product].tables

    def _has(self, tables: Sequence[tuple[str, str]]) -> bool:
        return all(n in self.scenarios and is_usable(self.scenarios[n], t) for n, t in tables)
