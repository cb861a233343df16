"""Which settings a job reads, so that its outputs can be tied to just those."""

import json
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeAlias

from molrx.scenario import Scenario
from molrx.syntax import digest

Reads: TypeAlias = dict[str, list[str]]  # by scenario, the names of the fields that were read

_FIELDS = frozenset(each.name for each in fields(Scenario))


def watched(scenario: Scenario, read: set[str]) -> Scenario:
    """A copy that adds the name of each field to `read` when it is read."""

    class Watched(Scenario):
        def __getattribute__(self, name: str) -> Any:
            if name in _FIELDS:
                read.add(name)
            elif name == "__dict__":
                read.update(_FIELDS)
            return super().__getattribute__(name)

    return Watched(**vars(scenario))


class Settings:
    """The scenarios of a run. `codes` gives the digests of the code that one of them runs."""

    def __init__(
        self, scenarios: Mapping[str, Scenario], codes: Callable[[str], dict[str, str]]
    ) -> None:
        self.scenarios, self.codes = scenarios, codes

    def digest(self, reads: Reads) -> str:
        """A digest of the present values of these fields. Receivers include their code."""
        values: list[object] = []
        for name, read in sorted(reads.items()):
            settings = vars(self.scenarios[name]) if name in self.scenarios else {}
            values.append({field: settings.get(field) for field in read})
            if settings and "receivers" in read:
                values.append(self.codes(name))
        return digest(json.dumps(values, sort_keys=True, default=vars))
