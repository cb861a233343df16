"""Figs. 9 to 11, which go beyond the paper."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from molrx.paper.catalogue import RATIOS
from molrx.plots import curves
from molrx.plots.paper import theory_and_simulation
from molrx.plots.style import WIDTH, order_colour
from molrx.results import Results, select

_M = "log10_molecules"


def _order_strips(axes: Axes, theory: pd.DataFrame, sinr: pd.DataFrame) -> None:
    best = theory.loc[theory.groupby(_M)["ber"].idxmin()]
    picked = select(sinr, best=1).sort_values(_M)
    for row, rows in enumerate((picked, best)):
        powers = rows[_M].to_numpy()
        edges = 10 ** np.r_[powers[0], (powers[1:] + powers[:-1]) / 2, powers[-1]]
        colours = [[to_rgb(order_colour(int(order))) for order in rows["order"]]]
        axes.pcolormesh(edges, [row - 0.38, row + 0.38], np.array(colours), rasterized=True)
    axes.set_yticks([0, 1], [f"SINR, $L'$ = {sinr['window'].max():g}", "best order"])
    axes.grid(False)
    curves.label_x(axes, _M)


def fig9_exact_ber(results: Results) -> Figure:
    figure = Figure((WIDTH, 4.8))
    grid = figure.subplots(2, 2, sharex="col", height_ratios=[9, 1])
    lines = []
    for (axes, strips), letter, suffix in zip(grid.T, "ab", RATIOS, strict=True):
        theory = select(results.paper(f"exact_{suffix}", "theory"), detector="fstd")
        ber = select(results.paper(f"long_{suffix}", "ber"), detector="fstd")
        theory_and_simulation(axes, theory, ber, 1e-15)
        axes.set_xlabel("")
        curves.title(axes, letter, results, f"exact_{suffix}")
        _order_strips(strips, theory, results.paper(f"exact_{suffix}", "sinr"))
        lines.append(curves.key(f"({letter}) ours: exact, by {curves.methods(theory)}"))
    keys = [curves.detector_key("fstd", "FSTD, simulated", linestyle=""), curves.bound_key()]
    curves.legend(figure, curves.order_keys(theory["order"]) + lines + keys, 4)
    return figure


def _receiver_key(row: Any, with_order: bool) -> Line2D:
    """Names a receiver, says whose it is, and gives its cost if the order is fixed."""
    ours = curves.beyond_paper(row)
    label = ("ours: " if ours else "paper: ") + curves.name_of(row["detector"])
    label += ", tail-aware" * (row["tail"] == "covariance")
    label += ", Poisson" * (row.get("likelihood") == "poisson")
    label += f", for ±{row['uncertainty']:.0%}" if row["uncertainty"] > 0 else ""
    if not with_order:
        return curves.key(label, **curves.look({**row, "order": 0}))
    label += f", $m$ = {row['order']:g}" * int(row["order"] > 0)
    return curves.key(f"{label} ({row['operations']:g}; {row['stored']:g})", **curves.look(row))


def fig10_molecules_needed(results: Results) -> Figure:
    figure = Figure((0.8 * WIDTH, 4.6))
    axes, table = figure.subplots(), results.table("molecules_needed", "design")
    if "symbol_ratio" not in table:
        table = table.assign(symbol_ratio=results.value("molecules_needed", "symbol_ratio"))
    keys = []
    for rows in curves.receivers(table, ignoring=["order"]):
        curves.draw_needed(axes, rows, "symbol_ratio", curves.look(rows.iloc[0]))
        keys.append(_receiver_key(rows.iloc[0], with_order=False))
    ratios = table["symbol_ratio"].unique()
    axes.set_xscale("log")
    axes.set_xticks(ratios, [f"{ratio:g}" for ratio in ratios])
    axes.xaxis.set_minor_locator(NullLocator())
    curves.label_x(axes, "symbol_ratio")
    curves.label_needed(axes, table)
    memory, window = results.value("molecules_needed", "memory"), table["window"].max()
    axes.set_title(f"$L$ = {memory}, $L'$ = {window:g}; colour gives the best order", loc="left")
    keys.sort(key=lambda each: str(each.get_label()), reverse=True)
    curves.legend(figure, keys + curves.order_keys(table.dropna(subset=_M)["order"]), 3)
    return figure


def fig11_mismatch(results: Results) -> Figure:
    name = "mismatch_sr025"
    ber, design = results.table(name, "ber"), results.table(name, "design")
    kinds = [kind for kind in ber["mismatch"].unique() if kind]
    figure = Figure((1.25 * WIDTH, 6.2))
    grid = figure.subplots(2, len(kinds), sharey="row", squeeze=False)
    listed = list(curves.receivers(ber))
    for (top, bottom), kind in zip(grid.T, kinds, strict=True):
        for i, rows in enumerate(curves.receivers(curves.mismatch_axis(top, ber, kind))):
            # Side by side, so that equal bounds do not hide one another.
            rows = rows.assign(place=rows["place"] + 0.7 * ((i + 0.5) / len(listed) - 0.5))
            style = curves.look(rows.iloc[0])
            curves.draw_simulated(top, rows, "place", style, every_bound=True)
        for rows in curves.receivers(curves.mismatch_axis(bottom, design, kind), ["order"]):
            curves.draw_needed(bottom, rows, "place", curves.look(rows.iloc[0]))
        for axes in (top, bottom):
            axes.tick_params(axis="x", labelsize=7)
    curves.label_ber(grid[0, 0], curves.lowest(ber))
    grid[0, 0].set_ylabel(f"bit error rate at $M = 10^{{{ber[_M].max():g}}}$")
    curves.label_needed(grid[1, 0], design)
    curves.title(grid[0, 0], "a", results, name)
    grid[1, 0].set_title("(b) no marker: not reached", loc="left")
    keys = [_receiver_key(rows.iloc[0], with_order=True) for rows in listed]
    keys += [curves.bound_key(), curves.key("(operations per bit; stored numbers)", linestyle="")]
    curves.legend(figure, keys, 3)
    return figure
