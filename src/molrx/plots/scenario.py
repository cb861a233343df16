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

from molrx.errors import InputError
from molrx.files.results import read_frame, simulated
from molrx.plots import curves, page, panels
from molrx.plots.looks import Looks, setting_text
from molrx.plots.panels import M, Tables
from molrx.plots.style import WIDTH, palette, plain
from molrx.scenario.settings import MODELS, OF_RECEIVERS, Scenario
from molrx.support import SPLITTING

_MOST_KEYS = 60
_RATES = ["ber", "theory", "limit"]  # the tables of error rates

Drawer = tuple[str, Callable[[Axes], None]]  # a panel's title, and what draws it


def _note(text: str) -> Line2D:
    return curves.key(text, linestyle="")


def _facets(tables: Tables, by: list[str]) -> Iterator[tuple[str, str, Tables]]:
    """The title, the kind of mismatch and the rows of each panel."""
    first = next(iter(tables.values()))
    kinds = [kind for kind in first.get("mismatch", pd.Series([])).unique() if kind] or [""]
    for values in first[by].drop_duplicates().to_dict("records") if by else [{}]:
        chosen = {
            name: table[(table[by] == pd.Series(values, dtype=object)).all(axis=1)]
            for name, table in tables.items()
        }
        for kind in kinds:
            yield ", ".join(map(setting_text, values, values.values())), kind, chosen


def _theory_notes(theory: pd.DataFrame) -> list[Line2D]:
    """Which counts the lines assume, how they were computed, and what a faint one means."""
    models: dict[str, list[str]] = {}
    for arrivals, rows in theory.groupby("arrivals", sort=False):
        method = textwrap.shorten(curves.methods(rows), 150)
        models.setdefault(method, []).append(setting_text("arrivals", arrivals))
    kinds = [f"{' or '.join(names)} counts, by {method}" for method, names in models.items()]
    text = f"thin lines: theory for {'; '.join(kinds)}"
    notes = [_note(text)]
    if "caveat" in theory and theory["caveat"].any():
        notes.append(curves.key("faint: that theory does not apply here", alpha=curves.FAINT))
    return notes


def _coinciding(ber: pd.DataFrame, looks: Looks) -> list[Line2D]:
    """A note for each set of receivers that hide one another, as several do at N = 1."""
    names: dict[tuple[float, ...], list[str]] = {}
    for rows in looks.curves(ber):
        if rows["ber"].any():
            names.setdefault(tuple(rows["ber"]), []).append(looks.texts[looks.name(rows)])
    texts = [f"the same curve: {'; '.join(same)}" for same in names.values() if len(same) > 1]
    return [_note(text) for text in texts[:5]]


def _heat_map(axes: Axes, rows: pd.DataFrame, x: str, y: str, most: float) -> None:
    rows = rows.sort_values(y, ascending=False)
    panels.heat_map(axes, rows, x, y, most, xticklabels=True, yticklabels=True)
    for axis, key in ((axes.xaxis, x), (axes.yaxis, y)):
        values = sorted(set(rows[key]), reverse=key == y)
        step = 1 + len(values) // 10
        texts = [f"{10**value if key == M and value < 5 else value:.4g}" for value in values]
        if key == M and max(values) >= 5:
            texts = [f"$10^{{{value:.3g}}}$" for value in values]
        axis.set_ticks([i + 0.5 for i in range(0, len(values), step)], texts[::step], size=7)
        axis.set_label_text(curves.axis_label(key))


def drawn_tables(paths: Iterable[str]) -> Tables:
    """A scenario's tables by name. The taps, which can be millions, are drawn only if alone."""
    named = {Path(path).stem: path for path in paths}
    tables = {name: read_frame(path) for name, path in named.items() if name != "channel"}
    if not any(map(len, tables.values())):
        tables["channel"] = pd.read_csv(named["channel"], usecols=["n", "h"])
    return tables


def scenario_figure(scenario: Scenario, tables: Tables) -> Figure:
    """BER where there is any, or else SINR; and the molecules needed, if a target was set."""
    plan = _Panels(scenario, tables)
    if plan.rates and scenario.y_axis:
        plan.add_heat_maps()
    elif plan.rates:
        plan.add_rates()
    elif "sinr" in plan.tables:
        plan.add_sinr()
    first_kind = len(plan.drawers)
    mapped = first_kind if plan.rates and scenario.y_axis else 0
    if "information" in plan.tables:
        plan.add_information()
    if "design" in plan.tables:
        plan.add_design()
    taps: list[Drawer] = [("", functools.partial(panels.taps, table=tables.get("channel")))]
    figure = _drawn(plan.drawers or taps, scenario.figure_width_in)
    if scenario.y_range and not mapped:
        _set_y_range(figure.axes[: first_kind or None], scenario)
    if mapped:
        curves.label_depth(figure, figure.axes[:mapped], plan.depth)
    if not scenario.untitled:
        title = scenario.title or scenario.name
        figure.suptitle(
            page.wrapped(
                title if scenario.math_labels else plain(title), figure.get_figwidth(), "large"
            )
        )
    page.legend_below(figure, _listed(plan.looks.keys, plan.notes + curves.split_keys(figure)))
    return figure


def _set_y_range(chosen: list[Axes], scenario: Scenario) -> None:
    low, high = scenario.y_range
    for axes in chosen:
        if axes.get_yscale() == "log" and low <= 0:
            raise InputError(f"{scenario.name}: this y axis is logarithmic. Start y_range above 0.")
        axes.set_ylim(low, high)


class _Panels:
    """Collects a title and a function that draws each panel, and the notes for the legend."""

    def __init__(self, scenario: Scenario, tables: Tables) -> None:
        skips = any(len(simulated(table)) < len(table) for table in tables.values())
        tables = {name: simulated(table) for name, table in tables.items() if len(table)}
        tables |= {"limit": panels.as_curve(tables["limit"])} if "limit" in tables else {}
        self.scenario, self.tables, self.x = scenario, tables, scenario.x_axis
        swept, size = [key for key in scenario.swept if key != self.x], scenario.size_key
        self.models = [key for key in swept if key in MODELS and key != scenario.y_axis]  # curves
        self.others = [key for key in swept if key not in self.models]
        self.by = self.others + [size] * (self.x != size)  # the keys that differ between panels
        self.rates = {name: tables[name] for name in _RATES if name in tables}
        curved = [] if scenario.y_axis else list(self.rates.values())
        self.looks = Looks(
            curved + ([tables["design"]] if "design" in tables else []),
            [self.x],
            self.models,
            scenario.math_labels,
        )
        counts = f", {setting_text('arrivals', scenario.arrivals)} counts"
        self.simulated = "simulated" + counts * (not scenario.swept_arrivals)
        self.drawers: list[Drawer] = []
        self.notes = [_note("M past the BER floor were skipped")] * skips

    def _add(self, draw: Callable[..., Any], shown: Tables, by: list[str], **fixed: Any) -> None:
        for title, kind, rows in _facets(shown, by):
            self.drawers.append((title, functools.partial(draw, tables=rows, kind=kind, **fixed)))

    def add_heat_maps(self) -> None:
        name, y = next(iter(self.rates)), self.scenario.y_axis
        self.depth = -math.log10(panels.floor_of(self.rates))
        shown = {each: table for each, table in self.rates.items() if each in (name, "limit")}
        for title, _, chosen in _facets(shown, [key for key in self.by if key != y]):
            for rows in (
                r for t in chosen.values() for r in curves.receivers(t, ["seed"], self.models)
            ):
                draw = functools.partial(_heat_map, rows=rows, x=self.x, y=y, most=self.depth)
                looks = Looks([rows], (), self.models, self.scenario.math_labels)
                whose = looks.texts.get(looks.name(rows), looks.name(rows))
                self.drawers.append((f"{whose}, {title}" if title else whose, draw))
        source = self.simulated if name == "ber" else "theory"
        is_split = name == "ber" and (self.rates[name]["estimate"] == SPLITTING).any()
        marks = '">" marks a bound' + ', and "*" splitting' * int(is_split)
        self.notes.append(_note(f"cells: {source}; {marks}"))

    def add_rates(self) -> None:
        rates, looks = self.rates, self.looks
        self._add(panels.rates, rates, self.by, x=self.x, looks=looks, floor=panels.floor_of(rates))
        self.notes += _theory_notes(rates["theory"]) if "theory" in rates else []
        if "ber" in rates:
            self.notes.append(_note(f"markers: {self.simulated}"))
            self.notes += _coinciding(rates["ber"], looks)
        if "ber" in rates and "theory" in rates:
            simulated, theorised = ({*map(looks.name, looks.curves(rates[t]))} for t in _RATES[:2])
            for key in looks.keys:
                if key.get_label() in {looks.texts[name] for name in simulated - theorised}:
                    key.set_linestyle("")
            joins = curves.key("pale bands only join the markers", **curves.JOINING)
            self.notes += [joins] * bool(simulated - theorised)
        self.notes += panels.keys_of_bounds(rates)
        floor = (self.scenario.y_range or [panels.floor_of(rates)])[0]
        if "limit" in rates and rates["limit"]["ber"].max() < floor:
            highest = rates["limit"]["ber"].max()
            self.notes.append(_note(f"the limit is below this axis, at {highest:.1g} or less"))

    def add_sinr(self) -> None:
        table, windows = self.tables["sinr"], ["window"] * (self.x != "window")
        self._add(panels.sinr, {"sinr": table}, self.by + self.models + windows, x=self.x)
        self.notes += curves.order_keys(table["order"])

    def add_information(self) -> None:
        table, size = self.tables["information"], self.scenario.size_key
        x = size if self.x in OF_RECEIVERS else self.x
        by = [key for key in self.by if key != x]
        self._add(panels.information, {"information": table}, by, x=x, extra=self.models)
        names = table[self.models].drop_duplicates().to_numpy() if self.models else [()]
        for values, colour in zip(names, palette(len(names)), strict=True):
            text = ", ".join(
                ["bounds on the information rate", *map(setting_text, self.models, values)]
            )
            self.notes.append(curves.key(text, color=colour, marker="."))

    def add_design(self) -> None:
        table = self.tables["design"]
        unused = [*OF_RECEIVERS, *[self.scenario.size_key] * (not self.scenario.solves_for_taps)]
        keys = [key for key in (self.x, *self.by) if key not in unused]
        x, by = (keys or [M])[0], keys[1:]
        self._add(panels.design, {"design": table}, by, x=x, looks=self.looks)
        if any(rows["order"].nunique() > 1 for rows in self.looks.curves(table)):
            self.notes.append(_note("digits: the best order $m$"))


def _drawn(drawers: list[Drawer], width: float | None) -> Figure:
    columns = min(len(drawers), 2 if len(drawers) == 4 else 3)
    columns = min(columns, max(int(width / page.LEAST_PANEL), 1)) if width else columns
    width, lines = width or max(WIDTH, 3 * columns), math.ceil(len(drawers) / columns)
    height = min(page.ASPECT * width / columns, 3.6) if columns == 1 else 2.8
    figure = Figure((width, height * lines))
    for index, (title, draw) in enumerate(drawers, start=1):
        axes = figure.add_subplot(lines, columns, index)
        draw(axes)
        axes.set_title(page.wrapped(title, width / columns - 0.7, "medium"), loc="left")
    return figure


def _listed(receivers: list[Line2D], notes: list[Line2D]) -> list[Line2D]:
    more = [_note(f"and {len(receivers) - _MOST_KEYS} more: see the table")]
    return receivers[:_MOST_KEYS] + notes + more * (len(receivers) > _MOST_KEYS)
