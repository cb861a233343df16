"""Figs. 12 and 13: what a receiver costs, and how many pilots it needs."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from molrx.plots import curves
from molrx.plots.beyond import best_orders, whose
from molrx.plots.looks import Looks
from molrx.plots.style import WIDTH
from molrx.results import Results, select

_M = "log10_molecules"


def fig12_cost(results: Results) -> Figure:
    figure, name = Figure((WIDTH, 5.0)), "cost_sr025"
    axes, table = figure.subplots(), results.table(name, "design")
    limit, table = table[table["detector"] == "limit"], table[table["detector"] != "limit"]
    reached = table[table[_M].notna() & table["operations"].notna()]
    looks, keys = Looks([reached], ["window"]), []
    for rows in looks.curves(reached):
        rows, style = rows.sort_values("operations"), looks.of(rows)
        needed = 10 ** rows[_M]
        axes.plot(rows["operations"], needed, linewidth=0.9, **style)
        axes.vlines(rows["operations"], 10 ** rows["ci_low"], 10 ** rows["ci_high"], style["color"])
        text = {"textcoords": "offset points", "size": 6.5, "color": style["color"]}
        for window, *place in zip(rows["window"], rows["operations"], needed, strict=True):
            if window > 0:
                axes.annotate(f"{window:g}", tuple(place), (3, 3), **text)
        keys.append(curves.key(whose(rows), **style))
    keys.sort(key=lambda each: str(each.get_label()), reverse=True)
    for power in limit[_M].dropna():
        axes.axhline(10**power, **curves.LIMIT)
        axes.axhspan(10 ** (power - 0.35), 10**power, color="0.93", zorder=0)
        axes.set_ylim(bottom=10 ** (power - 0.35))
        keys.append(curves.key("limit: no receiver needs fewer", **curves.LIMIT))
    axes.set(xscale="log", xlabel="operations per bit")
    curves.label_needed(axes, table)
    memory = results.value(name, "memory")
    curves.title(axes, "", results, name, f"$L$ = {memory}, known channel; digits give $L'$")
    missed = [
        whose(rows.assign(order=0))
        + (
            f" at $L'$ = {', '.join(f'{w:g}' for w in rows['window'])}"
            if rows["window"].any()
            else ""
        )
        for rows in looks.curves(table[table[_M].isna()].sort_values("window"))
    ]
    if missed:
        note = "\n".join(["The target is not reached by", *sorted(missed, reverse=True)])
        axes.text(0.99, 0.98, note, transform=axes.transAxes, ha="right", va="top", size=7)
    curves.legend(figure, keys, 3)
    return figure


def fig13_pilots(results: Results) -> Figure:
    figure, name = Figure((WIDTH, 4.2)), "pilots_sr025"
    table = results.table(name, "ber")
    table = best_orders(table[table["pilots"].notna()], [_M, "pilots"])
    powers, pilots = np.unique(table[_M]), np.unique(table["pilots"])
    row = figure.subplots(1, len(powers), sharey=True, squeeze=False)[0]
    looks = Looks([table], ["pilots", "order"])
    memory = results.value(name, "memory")
    for letter, axes, power in zip("abcdefghijklmnopqrstuvwxyz", row, powers, strict=False):
        every = list(looks.curves(select(table, log10_molecules=power)))
        for index, rows in enumerate(every):  # side by side, so that equal bounds all show
            moved = rows.assign(pilots=rows["pilots"] * 1.045 ** (index - len(every) / 2 + 0.5))
            curves.draw_simulated(axes, moved, "pilots", looks.of(rows))
        axes.set_xscale("log")
        axes.set_xticks(pilots, [f"{count:g}" for count in pilots])
        axes.xaxis.set_minor_locator(NullLocator())
        curves.label_x(axes, "pilots")
        curves.title(axes, letter, results, name, f"$L$ = {memory}, $M = 10^{{{power:g}}}$")
    curves.label_ber(row[0], max(curves.lowest(table), 1e-6))
    keys = [
        curves.key(whose(r.assign(order=0, pilots=0)), **looks.of(r)) for r in looks.curves(table)
    ]
    curves.legend(figure, [*keys, curves.bound_key("upper bound (no errors from here on)")], 3)
    return figure
