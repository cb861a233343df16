"""`theory.csv`: the BER of each threshold detector by analysis."""

from molrx.progress import progress
from molrx.receivers import construct, has_threshold, tuned
from molrx.scenario import Scenario
from molrx.stages.channel import TapSets
from molrx.stages.points import LINK_NEEDS, point_columns, points
from molrx.stages.table import Table
from molrx.theory.ber import theory_ber

NEEDS = (*LINK_NEEDS, "log10_molecules", "receivers", "theory_arrivals", "matd_theory")
_COLUMNS = ["scenario", "detector", "order", "log10_molecules", "threshold", "ber", "method"]


def theory_table(scenario: Scenario, taps: TapSets) -> Table:
    """Under a mismatch, the filter and threshold stay those of the designed link."""
    rows = []
    every = points(scenario, taps, scenario.theory_arrivals, scenario.log10_molecules)
    for point in progress(every, f"{scenario.name}: theory", unit="point"):
        designed, met = point.designed, point.met
        for receiver in filter(has_threshold, scenario.receivers):
            detector = construct(receiver, designed)
            if point.mismatch:
                tuned(detector, designed, scenario.matd_theory)
            found = theory_ber(met, detector, scenario.matd_theory)
            arrivals = "gaussian" if receiver.detector == "matd" else point.arrivals
            rows.append(point.columns | receiver.columns() | vars(found) | {"arrivals": arrivals})
    return Table([*_COLUMNS, "arrivals", "options", *point_columns(scenario)], rows)
