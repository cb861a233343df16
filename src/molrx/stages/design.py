"""`design.csv`: the molecules that each receiver needs for the target BER, best first."""

import functools
import math
from dataclasses import replace

from molrx import limits
from molrx.design import MOST_LOG10_MOLECULES, molecules_needed
from molrx.detectors.base import Detector
from molrx.files.output import Row
from molrx.link import Link, noise_rate
from molrx.progress import progress
from molrx.receivers import construct
from molrx.scenario import Receiver, Scenario
from molrx.stages.channel import TapSets
from molrx.stages.points import LINK_NEEDS, Point, point_columns, points
from molrx.stages.table import Table

NEEDS = (*LINK_NEEDS, "receivers", "labels", "arrivals", "seed", "max_bits", "target_ber")
_COLUMNS = [
    *("scenario", "detector", "order", "window", "tail", "target_ber", "status"),
    *("log10_molecules", "ci_low", "ci_high", "threshold", "operations", "stored"),
    *("least_ber", "method", "uncertainty", "options", "label"),
]


def design_table(scenario: Scenario, taps: TapSets) -> Table:
    """One row per link and receiver, at the best of the receiver's listed orders."""
    rows = []
    links = points(scenario, taps, scenario.arrivals, [0.0])
    total = len(links) * len(scenario.receivers)
    with progress(None, f"{scenario.name}: design", total=total, unit="receiver") as bar:
        for point in links:
            families: dict[str, list[Row]] = {}
            for receiver, label in zip(scenario.receivers, scenario.labels, strict=True):
                family = families.setdefault(repr(replace(receiver, order=None)), [])
                family.append(_row(point, receiver) | {"label": label})
                bar.update()
            rows += sorted((min(family, key=_rank) for family in families.values()), key=_rank)
    return Table(_COLUMNS + point_columns(scenario), rows)


def _setup(point: Point, receiver: Receiver, log10_molecules: float) -> tuple[Detector, Link, Link]:
    point = replace(point, log10_molecules=log10_molecules)
    link = point.designed
    detector = construct(receiver, link, point.neighbours(receiver.uncertainty))
    return detector, link, point.met if point.mismatch else link


def _row(point: Point, receiver: Receiver) -> Row:
    scenario = point.scenario
    noise = max(noise_rate(1.0, point.geometry["samples"], point.snr_db), 1.0)
    most = min(MOST_LOG10_MOLECULES, math.floor(limits.LOG10_RATE - math.log10(noise)))
    setup = functools.partial(_setup, point, receiver)
    need = molecules_needed(setup, scenario.target_ber or 0, scenario.max_bits, point.entropy, most)
    cells = {key: value for key, value in vars(need).items() if key != "cost"}
    cost = need.cost._asdict() if need.cost else {}
    return point.columns | receiver.columns() | cells | cost | {"target_ber": scenario.target_ber}


def _rank(row: Row) -> tuple[int, float]:
    keys = ("log10_molecules", "ci_low", "least_ber")  # reached, unresolved, unreachable
    return next(((i, row[key]) for i, key in enumerate(keys) if row[key] is not None), (3, 0))
