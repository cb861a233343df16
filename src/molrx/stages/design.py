"""`design.csv`: what each receiver needs, or can do, at the target BER. The best is first."""

import itertools
from dataclasses import replace

from molrx.design.scan import STEP
from molrx.files.output import Row
from molrx.receivers.settings import LIMIT, threshold_cells
from molrx.scenario.points import point_columns, point_row
from molrx.scenario.settings import Scenario
from molrx.scenario.unknowns import Unknown
from molrx.simulation.behaviour import Behaviour
from molrx.stages.cells import Compute, compute_now
from molrx.stages.requirement import DesignCell, design_cells
from molrx.stages.table import Table
from molrx.stages.warnings import solution_warnings
from molrx.stages.warnings.delay import delay_warning, harmful_delay_warning
from molrx.stages.warnings.design import beaten_limit_warning, range_warnings
from molrx.stages.warnings.hits import hits_warnings
from molrx.stages.warnings.receivers import Outcome, receiver_warnings
from molrx.support import SPLITTING

_COLUMNS = [
    *("scenario", "detector", "order", "window", "tail", "target_ber", "status"),
    *("log10_molecules", "ci_low", "ci_high", "threshold", "operations", "stored"),
    *("least_ber", "method", "uncertainty", "options", "label"),
]
_NO_LIMIT = {"status": "unresolved"} | dict.fromkeys(
    ("log10_molecules", "ci_low", "ci_high", "least_ber", "missed_at")
)


def design_table(scenario: Scenario, compute: Compute = compute_now) -> Table:
    """One row per link and receiver, at the best of its listed orders, and then the limit."""
    columns = [*_COLUMNS, *point_columns(scenario, scenario.seeds)]
    columns += ["likelihood", "pilots", "checked_ber", *scenario.thresholds_column]
    columns += ["cause"] * (scenario.estimator == SPLITTING)
    if scenario.solve_for != "molecules":
        columns = [*dict.fromkeys([*columns, "solve_for", scenario.solve_for])]
    columns += scenario.peak_column
    rows, outcomes, solved, harder, doubts, whole = [], [], [], [], [], True
    for _, of_link in itertools.groupby(design_cells(scenario), lambda cell: cell.point):
        families: dict[str, list[tuple[DesignCell, Row]]] = {}
        for cell, label in zip(of_link, [*scenario.labels, ""], strict=False):
            family = repr(replace(cell.receiver, order=None))
            families.setdefault(family, []).append((cell, compute(cell) | {"label": label}))
        finished = [each for each in families.values() if all("status" in need for _, need in each)]
        best = [min(family, key=_rank) for family in finished]
        whole = whole and len(finished) == len(families)
        best.sort(key=_rank)
        if scenario.solves_for_taps and (beaten := beaten_limit_warning(scenario, best)):
            doubts.append(beaten)
            best[-1] = (best[-1][0], best[-1][1] | _NO_LIMIT)
        doubts += range_warnings(scenario, best)
        for cell, need in best:
            row = cell.receiver.columns() | need | _solution(scenario, cell, need)
            rows.append({key: row.get(key) for key in (*columns, "mismatch", "mismatch_by")})
            outcomes += [_outcome(cell, need)] if need["behaviour"] else []
            if row["status"] == "reached" and cell.receiver != LIMIT:
                solved.append(cell.unknown.point_at(need["log10_molecules"]))
                harder.append(cell.unknown.point_at(max(need["log10_molecules"] - STEP, 0)))
    if not whole:
        return Table(columns, rows)
    warnings = doubts + hits_warnings(scenario, solved)
    if scenario.solves_for_taps:
        warnings += solution_warnings(scenario, solved)
        # At its own answer a receiver errs too seldom for a short trial to show a difference.
        warnings += harmful_delay_warning(scenario, harder, scenario.receivers)
    else:
        warnings += delay_warning(scenario, scenario.receivers, designed=True)
    return Table(columns, rows, warnings + receiver_warnings(scenario, outcomes))


def _solution(scenario: Scenario, cell: DesignCell, need: Row) -> Row:
    """The cells that follow from the place on its scale at which the search ended."""
    unknown, place = cell.unknown, need["log10_molecules"]
    ends = [need[key] for key in ("ci_low", "ci_high")]
    point = unknown.point_at(place or 0.0)
    row = point_row(scenario, point, scenario.seeds) | {"peak_molecules": point.peak_molecules}
    row |= threshold_cells(need["threshold"]) | {
        "target_ber": cell.target_ber,
        "solve_for": unknown.name,
    }
    if unknown.changes_taps and place is not None and _may_lie_beyond(unknown, need):
        row["status"] = "out of range"
        ends = [None, need["ci_high"] or place]  # What was found only bounds the answer.
        place = None
    if place is None:
        changing = ["delay_s"] * cell.automatic_delay + scenario.derived_columns * (
            unknown.name == "bit_rate"
        )
        sizes = ["log10_molecules", "molecules", "molecules_per_bit", "peak_molecules"]
        row |= dict.fromkeys(
            {*(changing if unknown.changes_taps else sizes), unknown.name} - {"memory_s"}
        )
    else:
        row[unknown.name] = unknown.value_at(place)
    if unknown.name != "molecules":
        ends = [None if end is None else unknown.value_at(end) for end in ends]
    row["ci_low"], row["ci_high"] = ends[::-1] if unknown.changes_taps else ends
    return row


def _may_lie_beyond(unknown: Unknown, need: Row) -> bool:
    """Whether the target may also be met before the start of the scale.

    That is so if it is met at the start. Where the BER rises and falls with the pulse's place in a
    sample, it is also so unless the scan passed a whole such cycle without meeting the target.
    """
    place = need["log10_molecules"]
    oscillates = need["missed_at"] is not None
    return place == 0 or (oscillates and unknown.samples_moved(0, place) < 1)


def _rank(result: tuple[DesignCell, Row]) -> tuple[int, float]:
    cell, need = result
    if cell.receiver == LIMIT:
        return 4, 0
    keys = ("log10_molecules", "ci_low", "least_ber")  # reached, unresolved, unreachable
    return next(((i, need[key]) for i, key in enumerate(keys) if need[key] is not None), (3, 0))


def _outcome(cell: DesignCell, need: Row) -> Outcome:
    ber = need["least_ber"] or cell.target_ber
    point = cell.unknown.point_at(need["examined_at"])
    return Outcome(point, cell.receiver, ber, Behaviour(*need["behaviour"]))
