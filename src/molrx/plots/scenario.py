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
from matplotlib.ticker import MaxNLocator

from molrx.plots import curves
from molrx.plots.style import WIDTH, plain
from molrx.results import read_table
from molrx.scenario import Scenario

_M = "log10_molecules"
_LINES = [
    "-",
    (0, (4, 2)),
    (0, (1, 1.5)),
    (0, (5, 1.5, 1, 1.5)),
    (0, (8, 2)),
    (0, (3, 1, 1, 1, 1, 1)),
]
_FILLS = ["none", "full", "left", "top", "right", "bottom"]
_MOST_KEYS = 60

Tables = dict[str, pd.DataFrame]


class _Looks:
    """A distinct style and a legend entry for each receiver, the same in every panel."""

    def __init__(self, ignoring: list[str]) -> None:
        self.ignoring = ignoring
        self.styles: dict[str, dict[str, Any]] = {}
        self.keys: list[Line2D] = []
        self.seen: list[tuple[str, float]] = []

    def of(self, row: Any, any_order: bool = False) -> dict[str, Any]:
        parts = [curves.name_of(row["detector"])]
        for column, text in (
            ("order", "$m$ = {:g}"),
            ("window", "$L'$ = {:g}"),
            ("uncertainty", "for ±{:.0%}"),
        ):
            shown = column not in self.ignoring and not (column == "order" and any_order)
            if shown and (row.get(column, 0) > 0 or (column == "order" and self._has_orders(row))):
                parts.append(text.format(row[column]))
        parts += [f"tail {row['tail']}"] if row.get("tail") else []
        parts += [row["likelihood"].title()] if row.get("likelihood") else []
        parts += [plain(row["options"])] if row["options"] else []
        identity = ", ".join(parts)
        if identity not in self.styles:
            self._add(identity, {**row, "order": 0} if any_order else row, parts)
        return self.styles[identity]

    @staticmethod
    def _has_orders(row: Any) -> bool:
        return row["detector"] in ("fstd", "matd", "mlda", "banded_mlsd", "mlsd")

    def _add(self, identity: str, row: Any, parts: list[str]) -> None:
        repeat = self.seen.count((row["detector"], row["order"]))
        self.seen.append((row["detector"], row["order"]))
        style = curves.look(row, list(dict(self.seen)).index(row["detector"]))
        if repeat:  # the colour and marker are taken, so the line and the fill tell them apart
            lines = [line for line in _LINES if line != style["linestyle"]]
            fill = _FILLS[(repeat + (style["mfc"] != "none")) % len(_FILLS)]
            style |= {"linestyle": lines[(repeat - 1) % len(lines)], "fillstyle": fill}
            style["mfc"] = style["color"]
        name = plain(textwrap.fill(row["label"], 60)) if row.get("label") else ""
        label = f"{name} ({identity})" if name else identity
        ours = curves.beyond_paper(row)
        self.styles[identity] = style
        self.keys.append(curves.key(label + " (not in the paper)" * (ours and not name), **style))


def _panels(tables: Tables, by: list[str]) -> Iterator[tuple[str, str, Tables]]:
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


def _along(axes: Axes, table: pd.DataFrame, x: str, kind: str) -> tuple[pd.DataFrame, str]:
    """Set up the x axis, and return the rows to draw with their x column."""
    if kind:
        return curves.mismatch_axis(axes, table, kind), "place"
    curves.label_x(axes, x)
    values = table[x].dropna() if x in table else pd.Series([])
    if x == _M and values.nunique() == 1:  # a logarithmic axis cannot scale itself to one value
        axes.set_xlim(10 ** (values.min() - 0.5), 10 ** (values.min() + 0.5))
    elif x not in (_M, "snr_db") and len(values) and 0 < 30 * values.min() < values.max():
        axes.set_xscale("log")
    elif x in ("window", "samples", "memory"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return table, x


def _ber_panel(axes: Axes, tables: Tables, x: str, kind: str, looks: _Looks, floor: float) -> None:
    theorised = (
        {tuple(row) for row in tables["theory"][["detector", "order"]].values}
        if "theory" in tables
        else set()
    )
    for name, whole in tables.items():
        table, column = _along(axes, whole, x, kind)
        for rows in curves.receivers(table, ignoring=[x]):
            first = rows.iloc[0]
            style = looks.of(first)
            if x == "window" and not first.get(x, 0) > 0:  # the same at every window
                ends = tables["ber"][x].agg(["min", "max"]) if "ber" in tables else [1, 2]
                rows = pd.concat([rows.assign(window=end) for end in ends])
            if name == "theory":
                curves.draw_theory(axes, rows, column, style, fade="caveat" in rows)
            else:
                bare = {"linestyle": ""} if (first["detector"], first["order"]) in theorised else {}
                curves.draw_simulated(axes, rows, column, style | bare, every_bound=True)
    curves.label_ber(axes, floor)


def _theory_notes(theory: pd.DataFrame) -> list[Line2D]:
    """Which counts the lines assume, how they were computed, and what a faint one means."""
    kinds = [
        f"{arrivals.title()} counts, by {textwrap.shorten(curves.methods(rows), 150)}"
        for arrivals, rows in theory.groupby("arrivals")
    ]
    notes = [curves.key(textwrap.fill(f"lines of threshold detectors: {'; '.join(kinds)}", 55))]
    if "caveat" in theory and theory["caveat"].any():
        notes.append(curves.key("faint: that theory does not apply here", alpha=curves.FAINT))
    return notes


def _sinr_panel(axes: Axes, tables: Tables, x: str, kind: str) -> None:
    table, column = _along(axes, tables["sinr"], x, kind)
    label = axes.get_xlabel()
    curves.draw_sinr(axes, table, column)
    axes.set_xlabel(label)


def _design_panel(axes: Axes, tables: Tables, x: str, kind: str, looks: _Looks) -> None:
    table = tables["design"]
    if x == _M:  # nothing is swept, so the receivers stand side by side
        table, column = table.assign(rank=range(1, len(table) + 1)), "rank"
        axes.set(xlabel="receivers, best first", xticks=table["rank"])
    else:
        table, column = _along(axes, table, x, kind)
    for rows in curves.receivers(table, ignoring=["order"]):
        style = looks.of(rows.iloc[0], any_order=rows["order"].nunique() > 1)
        curves.draw_needed(axes, rows, column, style)
    curves.label_needed(axes, table)
    curves.plain_ticks(axes.yaxis)


def _taps_panel(axes: Axes, table: pd.DataFrame) -> None:
    for _, rows in table.groupby((table["n"].diff() != 1).cumsum()):
        axes.plot(rows["n"], rows["h"], color="black")
    axes.set(xlabel="sample $n$", ylabel="tap $h[n]$ (probability)")


def drawn_tables(paths: Iterable[str]) -> Tables:
    """A scenario's tables by name. The taps, which can be millions, are drawn only if alone."""
    named = {Path(path).stem: path for path in paths}
    tables = {name: read_table(path) for name, path in named.items() if name != "channel"}
    if not any(map(len, tables.values())):
        tables["channel"] = pd.read_csv(named["channel"], usecols=["n", "h"])
    return tables


def scenario_figure(scenario: Scenario, tables: Tables) -> Figure:
    """BER where there is any, or else SINR; and the molecules needed, if a target was set."""
    tables = {name: table for name, table in tables.items() if len(table)}
    x, looks = scenario.x_axis, _Looks([scenario.x_axis])
    others = [key for key in scenario.swept if key != x]
    by = others + [_M] * (x != _M)
    panels: list[tuple[str, Callable[[Axes], None]]] = []
    notes: list[Line2D] = []

    def add(draw: Callable[..., None], names: Tables, keys: list[str], **fixed: Any) -> None:
        for title, kind, rows in _panels(names, keys):
            panels.append((title, functools.partial(draw, tables=rows, kind=kind, **fixed)))

    rates: Tables = {name: tables[name] for name in ("ber", "theory") if name in tables}
    if rates:
        floor = curves.lowest(rates["ber"]) if "ber" in rates else rates["theory"]["ber"].min() / 4
        add(_ber_panel, rates, by, x=x, looks=looks, floor=max(floor, 1e-15))
        notes += _theory_notes(rates["theory"]) if "theory" in rates else []
        if "ber" in rates:
            simulated = f"markers: simulated, {scenario.arrivals.title()} counts"
            notes.append(curves.key(simulated, marker="o", mfc="none", linestyle=""))
        kinds = [table["estimate" if name == "ber" else "method"] for name, table in rates.items()]
        if pd.concat(kinds).str.contains("bound").any():
            notes.append(curves.bound_key("upper bound"))
    elif "sinr" in tables:
        windows = ["window"] * (x != "window")
        add(_sinr_panel, {"sinr": tables["sinr"]}, by + windows, x=x)
        notes += curves.order_keys(tables["sinr"]["order"])
    if "design" in tables:
        along = x if x not in (_M, "window") else others[0] if others else _M
        fixed = [key for key in others if key != along]
        add(_design_panel, {"design": tables["design"]}, fixed, x=along, looks=looks)
        if any(
            rows["order"].nunique() > 1 for rows in curves.receivers(tables["design"], ["order"])
        ):
            notes += curves.order_keys(tables["design"]["order"])
    panels = panels or [("", functools.partial(_taps_panel, table=tables["channel"]))]

    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = math.ceil(len(panels) / columns)
    height = 3.6 if len(panels) == 1 else 2.8 * rows
    figure = Figure((max(WIDTH, 3 * columns), height))
    for index, (title, draw) in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, index)
        draw(axes)
        curves.plain_ticks(axes.xaxis)
        axes.set_title(textwrap.fill(title, 130 // columns), loc="left")
    heading = textwrap.fill(scenario.title or scenario.name, 100)
    figure.suptitle(plain(heading))
    keys = looks.keys[:_MOST_KEYS] + notes
    if len(looks.keys) > _MOST_KEYS:
        keys.append(curves.key(f"and {len(looks.keys) - _MOST_KEYS} more: see the table", ls=""))
    if keys:
        lines = sum(str(each.get_label()).count("\n") + 1 for each in keys)
        wide = max(len(line) for each in keys for line in str(each.get_label()).split("\n")) > 60
        figure.set_figheight(height + 0.3 + 0.17 * lines / (1 if wide else 2))
        curves.legend(figure, keys, 1 if wide else 2)
    return figure
