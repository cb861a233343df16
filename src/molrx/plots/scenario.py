"""The figure of any scenario: its swept key along x, and a panel for each other combination."""

import functools
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from molrx.files.results import read_frame
from molrx.plots import curves, panels
from molrx.plots.looks import Looks
from molrx.plots.panels import M, Tables
from molrx.plots.style import WIDTH, plain
from molrx.results import simulated
from molrx.scenario import OF_RECEIVERS, Scenario

_MOST_KEYS = 60


def _facets(tables: Tables, by: list[str]) -> Iterator[tuple[str, str, Tables]]:
    """The title, the kind of mismatch and the rows of each panel."""
    first = next(iter(tables.values()))
    kinds = [kind for kind in first.get("mismatch", pd.Series([])).unique() if kind] or [""]
    for values in first[by].drop_duplicates().to_dict("records") if by else [{}]:
        chosen = {
            name: table[(table[by] == pd.Series(values, dtype=float)).all(axis=1)]
            for name, table in tables.items()
        }
        for kind in kinds:
            yield ", ".join(f"{key} = {value:g}" for key, value in values.items()), kind, chosen


def _theory_notes(theory: pd.DataFrame) -> list[Line2D]:
    """Which counts the lines assume, how they were computed, and what a faint one means."""
    kinds = [
        f"{arrivals.title()} counts, by {textwrap.shorten(curves.methods(rows), 150)}"
        for arrivals, rows in theory.groupby("arrivals")
    ]
    text = f"lines of threshold detectors: theory for {'; '.join(kinds)}"
    notes = [curves.key(textwrap.fill(text, 55), linestyle="")]
    if "caveat" in theory and theory["caveat"].any():
        notes.append(curves.key("faint: that theory does not apply here", alpha=curves.FAINT))
    return notes


def _coinciding(ber: pd.DataFrame, looks: Looks) -> list[Line2D]:
    """A note for each set of receivers that hide one another, as several do at N = 1."""
    names: dict[tuple[float, ...], list[str]] = {}
    for rows in looks.curves(ber):
        if rows["errors"].any():
            names.setdefault(tuple(rows["ber"]), []).append(looks.name(rows))
    texts = [f"the same curve: {'; '.join(same)}" for same in names.values() if len(same) > 1]
    return [curves.key(textwrap.fill(text, 55), linestyle="") for text in texts[:5]]


def _heat_map(axes: Axes, rows: pd.DataFrame, x: str, y: str, most: float) -> None:
    rows = rows.sort_values(y, ascending=False)
    panels.heat_map(axes, rows, x, y, most, xticklabels=True, yticklabels=True)
    for axis, key, values in (
        (axes.xaxis, x, sorted(set(rows[x]))),
        (axes.yaxis, y, rows[y].unique()),
    ):
        step = 1 + len(values) // 10
        texts = [f"{10**value if key == M and value < 5 else value:.4g}" for value in values]
        if key == M and max(values) >= 5:
            texts = [f"$10^{{{value:.3g}}}$" for value in values]
        axis.set_ticks([i + 0.5 for i in range(0, len(values), step)], texts[::step], size=7)
        axis.set_label_text(curves.AXES[key])


def drawn_tables(paths: Iterable[str]) -> Tables:
    """A scenario's tables by name. The taps, which can be millions, are drawn only if alone."""
    named = {Path(path).stem: path for path in paths}
    tables = {name: read_frame(path) for name, path in named.items() if name != "channel"}
    if not any(map(len, tables.values())):
        tables["channel"] = pd.read_csv(named["channel"], usecols=["n", "h"])
    return tables


def scenario_figure(scenario: Scenario, tables: Tables) -> Figure:
    """BER where there is any, or else SINR; and the molecules needed, if a target was set."""
    skips = any(len(simulated(table)) < len(table) for table in tables.values())
    tables = {name: simulated(table) for name, table in tables.items() if len(table)}
    tables |= {"limit": panels.as_curve(tables["limit"])} if "limit" in tables else {}
    x, y = scenario.x_axis, scenario.y_axis
    others = [key for key in scenario.swept if key != x]
    by = others + [M] * (x != M)
    rates: Tables = {name: tables[name] for name in ("ber", "theory", "limit") if name in tables}
    curved = [*rates.values()] * (not y) + [tables[name] for name in ("design",) if name in tables]
    looks = Looks(curved, [x])
    drawers: list[tuple[str, Callable[[Axes], None]]] = []
    notes = [curves.key("M past the BER floor were skipped", linestyle="")] * skips

    def add(draw: Callable[..., None], names: Tables, keys: list[str], **fixed: Any) -> None:
        for title, kind, rows in _facets(names, keys):
            drawers.append((title, functools.partial(draw, tables=rows, kind=kind, **fixed)))

    depth = -math.log10(panels.floor_of(rates)) if rates else 0
    if rates and y:
        name = next(iter(rates))
        shown = {each: table for each, table in rates.items() if each in (name, "limit")}
        for title, _, chosen in _facets(shown, [key for key in by if key != y]):
            for rows in (r for t in chosen.values() for r in curves.receivers(t, ["seed"])):
                whose = ", ".join(filter(None, [Looks([rows]).name(rows), title]))
                drawers.append(
                    (whose, functools.partial(_heat_map, rows=rows, x=x, y=y, most=depth))
                )
        source = f"simulated, {scenario.arrivals.title()} counts" if name == "ber" else "theory"
        notes.append(curves.key(f'cells: {source}; ">" marks a bound', linestyle=""))
    elif rates:
        add(panels.rates, rates, by, x=x, looks=looks, floor=panels.floor_of(rates))
        notes += _theory_notes(rates["theory"]) if "theory" in rates else []
        if "ber" in rates:
            markers = f"markers: simulated, {scenario.arrivals.title()} counts"
            notes += [curves.key(markers, linestyle=""), *_coinciding(rates["ber"], looks)]
        if any(panels.is_bound(table).any() for table in rates.values()):
            notes.append(curves.bound_key("upper bound"))
    elif "sinr" in tables:
        windows = ["window"] * (x != "window")
        add(panels.sinr, {"sinr": tables["sinr"]}, by + windows, x=x)
        notes += curves.order_keys(tables["sinr"]["order"])
    mapped = len(drawers) * bool(rates and y)
    if "design" in tables:
        along = x if x not in (M, *OF_RECEIVERS) else others[0] if others else M
        fixed = [key for key in others if key != along]
        add(panels.design, {"design": tables["design"]}, fixed, x=along, looks=looks)
        if any(rows["order"].nunique() > 1 for rows in looks.curves(tables["design"])):
            notes.append(curves.key("digits: the best order $m$", linestyle=""))
    drawers = drawers or [("", functools.partial(panels.taps, table=tables["channel"]))]

    columns = min(len(drawers), 2 if len(drawers) == 4 else 3)
    lines = math.ceil(len(drawers) / columns)
    height = 3.6 if len(drawers) == 1 else 2.8 * lines
    figure = Figure((max(WIDTH, 3 * columns), height))
    for index, (title, draw) in enumerate(drawers, start=1):
        axes = figure.add_subplot(lines, columns, index)
        draw(axes)
        axes.set_title(textwrap.fill(title, 130 // columns), loc="left")
    if mapped:
        curves.label_depth(figure, figure.axes[:mapped], depth)
    heading = textwrap.fill(scenario.title or scenario.name, 100)
    figure.suptitle(plain(heading))
    keys = looks.keys[:_MOST_KEYS] + notes
    if len(looks.keys) > _MOST_KEYS:
        keys.append(curves.key(f"and {len(looks.keys) - _MOST_KEYS} more: see the table", ls=""))
    if keys:
        rows_of_text = sum(str(each.get_label()).count("\n") + 1 for each in keys)
        wide = max(len(line) for each in keys for line in str(each.get_label()).split("\n")) > 60
        figure.set_figheight(height + 0.3 + 0.17 * rows_of_text / (1 if wide else 2))
        curves.legend(figure, keys, 1 if wide else 2)
    return figure
