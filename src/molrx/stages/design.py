"""`design.csv`: the molecules that each receiver needs for the target BER, best first."""

from dataclasses import replace

from molrx.files.output import Row
from molrx.progress import progress
from molrx.scenario import LIMIT, Receiver, Scenario
from molrx.stages.advice import could_be_poisson, low_count_warning
from molrx.stages.cells import Compute
from molrx.stages.channel import TapSets
from molrx.stages.points import LINK_NEEDS, Point, point_columns, points
from molrx.stages.requirement import has_limit, requirement
from molrx.stages.table import Table

NEEDS = (
    *LINK_NEEDS,
    *("receivers", "labels", "arrivals", "seed", "seeds", "max_bits", "target_ber"),
    *("matd_threshold", "defaulted", "design_limit"),
)
_COLUMNS = [
    *("scenario", "detector", "order", "window", "tail", "target_ber", "status"),
    *("log10_molecules", "ci_low", "ci_high", "threshold", "operations", "stored"),
    *("least_ber", "method", "uncertainty", "options", "label"),
]


def design_table(scenario: Scenario, taps: TapSets, compute: Compute = requirement) -> Table:
    """One row per link and receiver, at the best of its listed orders, and then the limit."""
    rows, gaussian = [], []
    columns = [*_COLUMNS, *point_columns(scenario, scenario.seeds), "likelihood", "pilots"]
    links = points(scenario, taps, scenario.arrivals, [0.0], scenario.seeds)
    total = len(links) * len(scenario.receivers)

    def row_of(point: Point, receiver: Receiver, label: str) -> Row:
        row = point.columns | receiver.columns() | compute(point, receiver)
        row |= {"label": label, "target_ber": scenario.target_ber}
        row |= {"molecules": None if (power := row["log10_molecules"]) is None else 10**power}
        return {key: row.get(key) for key in (*columns, "mismatch", "mismatch_by")}

    with progress(None, f"{scenario.name}: design", total=total, unit="receiver") as bar:
        for point in links:
            families: dict[str, list[Row]] = {}
            for receiver, label in zip(scenario.receivers, scenario.labels, strict=True):
                row = row_of(point, receiver, label)
                power = row["log10_molecules"]
                families.setdefault(repr(replace(receiver, order=None)), []).append(row)
                if power is not None and could_be_poisson(receiver):
                    gaussian.append(replace(point, log10_molecules=power))
                bar.update()
            rows += sorted((min(family, key=_rank) for family in families.values()), key=_rank)
            if has_limit(point):
                rows.append(row_of(point, LIMIT, ""))
    found = (replace(point).nominal for point in gaussian)
    warning = low_count_warning(scenario, found, scenario.receivers, theory=False)
    return Table(columns, rows, [warning] if warning else [])


def _rank(row: Row) -> tuple[int, float]:
    keys = ("log10_molecules", "ci_low", "least_ber")  # reached, unresolved, unreachable
    return next(((i, row[key]) for i, key in enumerate(keys) if row[key] is not None), (3, 0))
