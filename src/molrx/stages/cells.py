"""Work that is done for one point and one receiver at a time, and can be kept that way."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

from molrx.files.output import Row
from molrx.scenario import Receiver, Scenario
from molrx.stages.points import Point

Compute: TypeAlias = Callable[[Point, Receiver], Row]


class Cells(NamedTuple):
    """`compute` may read only its receiver and what `identity` lists.

    `fits` says whether a kept value answers for a scenario, beyond that. `per_job` is about how
    many cells are worth a job of their own.
    """

    listed: Callable[[Scenario], Iterator[tuple[Point, Receiver]]]
    identity: Callable[[Point, Receiver], list[Any]]
    compute: Compute
    fits: Callable[[Scenario, Row], bool] = lambda scenario, value: True
    per_job: int = 100
