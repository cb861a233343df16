"""Figs. 12 to 14: what a receiver costs, how many pilots it needs, and how near the limit it is."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from molrx.detectors.registry import DETECTORS
from molrx.paper.results import Results, select
from molrx.plots import curves
from molrx.plots.beyond import best_orders, by_speed, whose
from molrx.plots.looks import Looks
from molrx.plots.panels import M
from molrx.plots.style import WIDTH, palette


def fig12_cost(results: Results) -> Figure:
    figure, name = Figure((WIDTH, 5.0)), "cost_sr025"
    axes, table = figure.subplots(), results.table(name, "design")
    bounds = table.apply(curves.is_limit, axis=1)
    limit, table = table[bounds], table[~bounds]
    reached = table[table[M].notna() & table["operations"].notna()]
    looks, keys = Looks([reached], ["window"]), []
    kinds = [kind for kind in DETECTORS if kind in set(reached["detector"])]
    colours = dict(zip(kinds, palette(len(kinds)), strict=True))
    for rows in looks.curves(reached):
        rows = rows.sort_values("window")
        style = curves.look(rows.iloc[0], colour=colours.get(rows["detector"].iloc[0], "0.3"))
        style["linestyle"] = "-" if curves.beyond_paper(rows.iloc[0]) else (0, (3, 2))
        axes.plot(rows["operations"], 10 ** rows[M], linewidth=0.9, **style)
        _label_windows(axes, rows, style["color"])
        keys.append(curves.key(whose(rows), **style))
    keys.sort(key=lambda each: str(each.get_label()), reverse=True)
    for power in limit[M].dropna():
        axes.axhline(10**power, **curves.LIMIT_STYLE)
        axes.axhspan(10 ** (power - 0.35), 10**power, color="0.93", zorder=0)
        keys.append(curves.key(curves.LIMIT_NEEDED, **curves.LIMIT_STYLE))
    axes.set(xscale="log", xlabel="operations per bit")
    curves.label_needed(axes, table)
    if table[M].notna().any():
        lowest = pd.concat([table, limit])[M].min()
        axes.set_ylim(10 ** (lowest - 0.35), 10 ** (table[M].max() + 0.4))
    memory = results.value(name, "memory")
    curves.title(axes, "", results, name, f"$L$ = {memory}, known channel; digits give $L'$")
    missed = [
        whose(rows.assign(order=0)) + f" at $L'$ = {_windows(rows)}" * bool(rows["window"].any())
        for rows in looks.curves(table[table[M].isna()].sort_values("window"))
    ]
    if missed:
        note = "\n".join(["The target is not reached by", *sorted(missed, reverse=True)])
        axes.text(0.99, 0.98, note, transform=axes.transAxes, ha="right", va="top", size=7)
    curves.legend(figure, keys, 3)
    return figure


def _windows(rows: pd.DataFrame) -> str:
    return ", ".join(f"{window:g}" for window in rows["window"])


def _label_windows(axes: Axes, rows: pd.DataFrame, colour: str) -> None:
    """Write L' beside each point of a curve. Points that nearly coincide share a label."""
    below = rows["detector"].iloc[0] == "mmse" and len(rows) > 1  # it touches the DFE's curve
    apart = (rows[M].diff().abs() > 0.1) | (rows["operations"].diff() != 0)
    for _, same in rows[rows["window"] > 0].groupby(apart.cumsum()):
        place = same["operations"].iloc[0], 10 ** same[M].iloc[0]
        text: Any = {"textcoords": "offset points", "size": 6.5, "color": colour}
        axes.annotate(_windows(same), place, (-9, -9) if below else (4, 3), **text)


def fig13_pilots(results: Results) -> Figure:
    figure, name = Figure((WIDTH, 4.2)), "pilots_sr025"
    drawn = [each for each in (name, "adapting_sr025") if each in results.scenarios]
    table = pd.concat([results.table(each, "ber") for each in drawn], ignore_index=True)
    table = best_orders(table[table["pilots"].notna()], [M, "pilots"])
    powers = np.unique(table[M])
    row = figure.subplots(1, len(powers), sharey=True, squeeze=False)[0]
    looks = Looks([table], ["pilots", "order"])
    memory = results.value(name, "memory")
    reach, none = table["ci_high"].min(), 0.1 / table["bits"].max()
    for letter, axes, power in zip("abcdefghijklmnopqrstuvwxyz", row, powers, strict=False):
        every = list(looks.curves(select(table, log10_molecules=power)))
        for index, rows in enumerate(every):  # side by side, so that equal values all show
            rows, style = rows.sort_values("pilots"), looks.of(rows)
            x = rows["pilots"] * 1.045 ** (index - len(every) / 2 + 0.5)
            axes.plot(x, rows["ber"].where(rows["errors"] > 0, none), linewidth=0.8, **style)
            clear = rows["ber"] > reach
            axes.vlines(x[clear], rows["ci_low"][clear], rows["ci_high"][clear], style["color"])
        axes.axhspan(none / 3, reach, color="0.94", zorder=0)
        axes.axhline(3 * none, color="0.3", linewidth=0.6)
        curves.tick_each(axes, table, "pilots")
        curves.title(axes, letter, results, name, f"$L$ = {memory}, $M = 10^{{{power:g}}}$")
    curves.label_ber(row[0], none / 3)
    decades = range(int(np.ceil(np.log10(9 * none))), 1)
    row[0].set_yticks(
        [none, *(10.0**d for d in decades)], ["no errors", *(f"$10^{{{d}}}$" for d in decades)]
    )
    row[0].yaxis.set_minor_locator(NullLocator())
    keys = [curves.key(whose(r.assign(order=0), False), **looks.of(r)) for r in looks.curves(table)]
    keys.append(curves.key(f"intervals here reach {reach:.1g} or more", color="0.94", linewidth=8))
    curves.legend(figure, keys, 3)
    return figure


def fig14_distance_from_limit(results: Results) -> Figure:
    names = [name for name in ("molecules_needed", "flow_needed") if name in results.scenarios]
    tables = [_over_limit(by_speed(results, name)) for name in names]
    figure, looks, keys = Figure((WIDTH, 4.8)), Looks(tables), {}
    row = figure.subplots(
        1, len(names), sharey=True, squeeze=False, width_ratios=[3, 2][: len(names)]
    )
    for letter, axes, name, table in zip("ab", row[0], names, tables, strict=False):
        for rows in looks.curves(table):
            curves.draw_needed(axes, rows.assign(order=0), "symbol_ratio", looks.of(rows))
            window = f", $L'$ = {rows['window'].max():g}" * bool(rows["window"].any())
            keys[whose(rows.assign(order=0)) + window] = looks.of(rows)
        axes.axhline(1, **curves.LIMIT_STYLE)
        curves.tick_each(axes, by_speed(results, name), "symbol_ratio")
        channel = results.scenarios[name].channel.replace("_", " ").replace("drift ", "drift and ")
        samples, memory = (results.value(name, key) for key in ("samples", "memory"))
        axes.set_title(f"({letter}) {channel}, $N$ = {samples}, $L$ = {memory}", loc="left")
    _scale_of_ratios(row[0, 0], max(np.nanmax([1, *table[M]]) for table in tables))
    target = results.scenarios[names[0]].target_ber
    row[0, 0].set_ylabel(f"$M$ for BER {target:g}, over the limit's")
    listed = [curves.key(label, **keys[label]) for label in sorted(keys, reverse=True)]
    curves.legend(figure, [*listed, curves.key("limit", **curves.LIMIT_STYLE)], 3)
    return figure


def _over_limit(design: pd.DataFrame) -> pd.DataFrame:
    """The receivers' rows, with the limit's log10 M at the same Sr taken from theirs."""
    bounds = design.apply(curves.is_limit, axis=1)
    rows = design[~bounds]
    least = rows["symbol_ratio"].map(design[bounds].set_index("symbol_ratio")[M])
    return rows.assign(**{column: rows[column] - least for column in (M, "ci_low", "ci_high")})


def _scale_of_ratios(axes: Axes, decades: float) -> None:
    """A y axis that resolves a few percent near 1, and yet spans many decades."""

    def stretched(ratio: Any) -> Any:
        return np.arcsinh(np.log10(np.maximum(ratio, 1e-9)) / 0.05)

    axes.set_yscale("function", functions=(stretched, lambda y: 10 ** (0.05 * np.sinh(y))))
    labels = {1: "1", 1.1: "1.1", 1.3: "1.3", 2: "2", 10: "10", 1e3: "$10^3$", 1e7: "$10^7$"}
    axes.set_yticks(list(labels), list(labels.values()))
    axes.set_ylim(0.94, 10 ** (1.3 * decades))
