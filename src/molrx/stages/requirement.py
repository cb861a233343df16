"""The search for the molecules that one receiver needs on one link."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from molrx.design import least_molecules, molecules_needed
from molrx.detectors.base import Detector
from molrx.detectors.construct import construct
from molrx.files.output import Row
from molrx.link import Link
from molrx.scenario import LIMIT, Receiver, Scenario
from molrx.stages.cells import Cells
from molrx.stages.channel import LazyTaps
from molrx.stages.points import Point, each_point, most_molecules


def has_limit(point: Point) -> bool:
    return point.scenario.design_limit and not point.wanders


def _listed(scenario: Scenario) -> Iterator[tuple[Point, Receiver]]:
    for point in each_point(scenario, LazyTaps(scenario), scenario.arrivals, [0.0], scenario.seeds):
        yield from (
            (point, receiver) for receiver in scenario.receivers + [LIMIT] * has_limit(point)
        )


def _identity(point: Point, receiver: Receiver) -> list[Any]:
    scenario = point.scenario
    return [point.entropy, scenario.target_ber, receiver.for_matd(scenario.matd_threshold)]


def _setup(point: Point, receiver: Receiver, log10_molecules: float) -> tuple[Detector, Link, Link]:
    point = replace(point, log10_molecules=log10_molecules)
    detector = construct(receiver, point.nominal, point.neighbours(receiver.uncertainty))
    return detector, point.nominal, point.actual


def requirement(point: Point, receiver: Receiver) -> Row:
    scenario = point.scenario
    target, most = scenario.target_ber or 0, most_molecules(point)
    if receiver == LIMIT:
        need = least_molecules(
            lambda power: replace(point, log10_molecules=power).actual, target, point.entropy, most
        )
    else:
        setup = functools.partial(_setup, point, receiver)
        rule = receiver.for_matd(scenario.matd_threshold) or "best"
        need = molecules_needed(
            setup, target, scenario.max_bits, point.entropy, most, rule, point.wander
        )
    cells = {key: value for key, value in vars(need).items() if key != "cost"}
    return cells | (need.cost._asdict() if need.cost else {}) | {"max_bits": scenario.max_bits}


def _fits(scenario: Scenario, value: Row) -> bool:
    """`max_bits` matters only where it cut a simulation short."""
    limits = scenario.max_bits, value["max_bits"]
    return limits[0] == limits[1] or value["wanted_bits"] <= min(limits)


CELLS = Cells(_listed, _identity, requirement, _fits, per_job=10)
