"""One job of a plan."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Job:
    """A job writes either one pack, or `outputs` with fixed names and a receipt for them.

    `owner` is a scenario, or `PAPER`. `name` is that of the pack, table or figure.
    """

    rule: str
    owner: str
    name: str
    outputs: list[str]
    log: str
    inputs: list[str] = field(default_factory=list)
    key: str = ""  # a digest of all that outputs with fixed names depend on
    settings: dict[str, Any] = field(default_factory=dict)


PAPER = "_paper"
