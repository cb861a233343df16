"""Warnings about a scenario that may not model what its author has in mind."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from molrx.detectors.construct import has_threshold
from molrx.detectors.matched import Matched
from molrx.detectors.registry import DETECTORS
from molrx.link import LOW_COUNT, Link
from molrx.scenario import Receiver, Scenario
from molrx.stages.channel import LazyTaps, TapSets, best_delay, taps_of
from molrx.stages.points import Point, most_molecules, points
from molrx.stages.tail import tail_warning
from molrx.theory.sinr import filter_sinr_db

_USELESS_DB = 3  # an SINR at which about one bit in six is wrong
_MOST_CHANNELS = 50  # that are examined, evenly spread


def scenario_warnings(scenario: Scenario) -> list[str]:
    found = tail_warning(scenario), delay_warning(scenario), count_warning(scenario)
    return [warning for warning in found if warning]


def delay_warning(scenario: Scenario) -> str | None:
    """If no filter on a symbol is of use at any M, while another delay counts far more molecules.

    In a sweep of the delay, one good value is enough.
    """
    if not {"sinr", "theory", "ber", "design"}.intersection(scenario.tables):
        return None
    reach = min(
        (1 if r.file else DETECTORS[r.detector].reach(r.window or 1) for r in scenario.receivers),
        default=1,
    )
    channels: dict[str, list[tuple[int, dict[str, Any]]]] = {}
    for index, geometry in enumerate(scenario.geometries()):
        channels.setdefault(repr(geometry | {"delay_s": 0}), []).append((index, geometry))
    for delays in _spread(list(channels.values())):
        links = [_strongest_link(scenario, *pair) for pair in delays]
        if any(filter_sinr_db(link, Matched(link).weights) > _USELESS_DB for link in links):
            continue
        geometry = {"symbol_s": 1.0} | delays[0][1] if scenario.taps_file else delays[0][1]
        best = best_delay(scenario, geometry)
        aligned = taps_of(scenario, geometry | {"delay_s": best})[-geometry["memory"]].sum()
        own = max(link.taps[link.lead :][:reach].sum(axis=1).max() for link in links)
        if own < aligned / 4:
            unit = "s" if geometry.keys() == delays[0][1].keys() else "symbols"
            return (
                f"{scenario.name}: the receiver's symbol counts {own / aligned:.1%} of the "
                f"molecules that it would if it began {best:.3g} {unit} after the release, and no "
                "M in this scenario makes up for that. Set `delay_s: auto`, or give `delay_s` in "
                "seconds."
            )
    return None


def count_warning(scenario: Scenario) -> str | None:
    """If a Gaussian model that the config did not choose meets low Poisson counts."""
    if "ber" not in scenario.tables:
        return None
    fewest = points(scenario, LazyTaps(scenario), "poisson", [min(scenario.log10_molecules)])
    links = (replace(point).nominal for point in _spread(fewest))
    drawn = "theory" in scenario.tables and any(map(has_threshold, scenario.receivers))
    return low_count_warning(scenario, links, scenario.receivers, drawn)


def low_count_warning(
    scenario: Scenario, links: Iterable[Link], receivers: Iterable[Receiver], theory: bool
) -> str | None:
    lowest = min((link.quiet_count for link in links), default=np.inf)
    names = sorted({r.detector for r in receivers if could_be_poisson(r)})
    parts = []
    if names and "likelihood" in scenario.defaulted:
        parts.append(
            f"The paper's Gaussian metric can cost {', '.join(names)} several times the BER: "
            "set `likelihood: poisson` there, or `gaussian` to keep it."
        )
    if theory and "theory_arrivals" in scenario.defaulted:
        parts.append(
            "The theory assumes Gaussian counts and the simulation draws Poisson ones: "
            "set `theory_arrivals: poisson`, or `gaussian` to keep it."
        )
    if lowest >= LOW_COUNT or not parts or scenario.arrivals != "poisson":
        return None
    return f"{scenario.name}: mean counts fall to {lowest:.2g} per sample. {' '.join(parts)}"


def could_be_poisson(receiver: Receiver) -> bool:
    return (
        receiver.likelihood == "gaussian" and not receiver.order and receiver.tail != "covariance"
    )


def _strongest_link(scenario: Scenario, index: int, geometry: dict[str, Any]) -> Link:
    taps: TapSets = {(index, None): taps_of(scenario, geometry)}
    snr_db, noise = max(scenario.snr_db, default=None), min(scenario.noise, default=None)
    point = Point(scenario, taps, "poisson", index, geometry, snr_db, None, 0.0, noise)
    most = max(scenario.log10_molecules, default=0)
    most = max(most, most_molecules(point)) if "design" in scenario.tables else most
    return replace(point, log10_molecules=most).designed


def _spread(items: list[Any]) -> list[Any]:
    """The first and the last, and some between."""
    places = np.linspace(0, len(items) - 1, min(len(items), _MOST_CHANNELS))
    return [items[round(place)] for place in places]
