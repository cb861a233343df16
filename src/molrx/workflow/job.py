"""One job of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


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
    key: str = ""  # for outputs with fixed names, a digest of the code that makes them
    scenarios: list[str] = field(default_factory=list)  # whose settings such a job may read
    part: tuple[int, int] = (0, 1)  # which share of the missing cells it does, and of how many


PAPER = "_paper"
MOST_PARTS = 8


def share(cells: Sequence[T], part: int, parts: int) -> Sequence[T]:
    """One of `parts` shares of the cells. Neighbours stay together, since they share a link."""
    return cells[len(cells) * part // parts : len(cells) * (part + 1) // parts]
