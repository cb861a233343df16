"""`design.csv`: the molecules that each receiver needs for the target BER, best first."""

import functools
from dataclasses import replace

from molrx.design import molecules_needed
from molrx.detectors.base import Detector
from molrx.files.output import Row
from molrx.link import Link
from molrx.progress import progress
from molrx.receivers import construct
from molrx.scenario import Receiver, Scenario
from molrx.stages.advice import could_be_poisson, low_count_warning
from molrx.stages.channel import TapSets
from molrx.stages.points import LINK_NEEDS, Point, most_molecules, point_columns, points
from molrx.stages.table import Table

NEEDS = (
    *LINK_NEEDS,
    *("receivers", "labels", "arrivals", "seed", "seeds", "max_bits", "target_ber"),
    *("matd_threshold", "defaulted"),
)
_COLUMNS = [
    *("scenario", "detector", "order", "window", "tail", "target_ber", "status"),
    *("log10_molecules", "ci_low", "ci_high", "threshold", "operations", "stored"),
    *("least_ber", "method", "uncertainty", "options", "label"),
]


def design_table(scenario: Scenario, taps: TapSets) -> Table:
    """One row per link and receiver, at the best of the receiver's listed orders."""
    rows, gaussian = [], []
    links = points(scenario, taps, scenario.arrivals, [0.0], scenario.seeds)
    total = len(links) * len(scenario.receivers)
    with progress(None, f"{scenario.name}: design", total=total, unit="receiver") as bar:
        for point in links:
            families: dict[str, list[Row]] = {}
            for receiver, label in zip(scenario.receivers, scenario.labels, strict=True):
                family = families.setdefault(repr(replace(receiver, order=None)), [])
                family.append(_row(point, receiver) | {"label": label})
                bar.update()
                if (power := family[-1]["log10_molecules"]) is not None and could_be_poisson(
                    receiver
                ):
                    gaussian.append(replace(point, log10_molecules=power).designed)
            rows += sorted((min(family, key=_rank) for family in families.values()), key=_rank)
    warning = low_count_warning(scenario, gaussian, scenario.receivers, theory=False)
    columns = [*_COLUMNS, *point_columns(scenario, scenario.seeds), "likelihood"]
    return Table(columns, rows, [warning] if warning else [])


def _setup(point: Point, receiver: Receiver, log10_molecules: float) -> tuple[Detector, Link, Link]:
    point = replace(point, log10_molecules=log10_molecules)
    link = point.designed
    detector = construct(receiver, link, point.neighbours(receiver.uncertainty))
    return detector, link, point.met if point.mismatch else link


def _row(point: Point, receiver: Receiver) -> Row:
    scenario = point.scenario
    need = molecules_needed(
        functools.partial(_setup, point, receiver),
        scenario.target_ber or 0,
        scenario.max_bits,
        point.entropy,
        most_molecules(point),
        scenario.matd_threshold,
    )
    cells = {key: value for key, value in vars(need).items() if key != "cost"}
    if scenario.in_molecules:
        cells["molecules"] = None if need.log10_molecules is None else 10**need.log10_molecules
    cost = need.cost._asdict() if need.cost else {}
    return point.columns | receiver.columns() | cells | cost | {"target_ber": scenario.target_ber}


def _rank(row: Row) -> tuple[int, float]:
    keys = ("log10_molecules", "ci_low", "least_ber")  # reached, unresolved, unreachable
    return next(((i, row[key]) for i, key in enumerate(keys) if row[key] is not None), (3, 0))
