"""`theory.csv`: the BER of each threshold detector by analysis."""

from dataclasses import replace

from molrx.detectors.linear import LinearThreshold
from molrx.detectors.matd import MaTD
from molrx.progress import progress
from molrx.receivers import construct, has_threshold
from molrx.scenario import Scenario
from molrx.stages.advice import LOW_COUNT, quiet_count
from molrx.stages.channel import TapSets
from molrx.stages.points import LINK_NEEDS, point_columns, points
from molrx.stages.table import Table
from molrx.theory.ber import analyse
from molrx.theory.caveat import caveat

NEEDS = (*LINK_NEEDS, "log10_molecules", "receivers", "theory_arrivals", "matd_theory", "arrivals")
_COLUMNS = ["scenario", "detector", "order", "log10_molecules", "threshold", "ber", "method"]


def theory_table(scenario: Scenario, taps: TapSets) -> Table:
    """Under a mismatch, the filter and threshold stay those of the designed link.

    A Gaussian theory of MaTD, or of low Poisson counts, is checked, and `caveat` says if it is off.
    """
    rows = []
    every = points(scenario, taps, scenario.theory_arrivals, scenario.log10_molecules)
    for point in progress(every, f"{scenario.name}: theory", unit="point"):
        designed, met = point.designed, point.met
        real = met if met.arrivals == "poisson" else replace(met, arrivals=scenario.arrivals)
        low = real.arrivals == "poisson" and quiet_count(real) < LOW_COUNT
        for receiver in filter(has_threshold, scenario.receivers):
            detector = construct(receiver, designed)
            assert isinstance(detector, LinearThreshold | MaTD)
            if point.mismatch and detector.threshold is None:
                detector.threshold = analyse(designed, detector, scenario.matd_theory)[0].threshold
            found, arrivals = analyse(met, detector, scenario.matd_theory)
            if arrivals == "gaussian" and (low or isinstance(detector, MaTD)):
                found = replace(found, caveat=caveat(real, detector, found))
            rows.append(point.columns | receiver.columns() | vars(found) | {"arrivals": arrivals})
    return Table([*_COLUMNS, "arrivals", "options", *point_columns(scenario), "caveat"], rows)
