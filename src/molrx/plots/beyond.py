"""Figs. 9 to 11, which go beyond the paper."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from molrx.paper.catalogue import RATIOS
from molrx.paper.results import Results, select
from molrx.plots import curves
from molrx.plots.looks import Looks
from molrx.plots.panels import M
from molrx.plots.paper import exact_key, theory_and_simulation
from molrx.plots.style import WIDTH, order_colour


def _order_strips(axes: Axes, theory: pd.DataFrame, sinr: pd.DataFrame) -> None:
    best = theory.loc[theory.groupby(M)["ber"].idxmin()]
    picked = select(sinr, best=1).sort_values(M)
    for row, rows in enumerate((picked, best)):
        powers = rows[M].to_numpy()
        edges = 10 ** np.r_[powers[0], (powers[1:] + powers[:-1]) / 2, powers[-1]]
        colours = [[to_rgb(order_colour(int(order))) for order in rows["order"]]]
        axes.pcolormesh(edges, [row - 0.38, row + 0.38], np.array(colours), rasterized=True)
    axes.set_yticks([0, 1], [f"SINR, $L'$ = {sinr['window'].max():g}", "best order"])
    axes.grid(False)
    curves.label_x(axes, M)


def fig9_exact_ber(results: Results) -> Figure:
    figure = Figure((WIDTH, 4.8))
    grid = figure.subplots(2, 2, sharex="col", height_ratios=[9, 1])
    theories = []
    for (axes, strips), letter, suffix in zip(grid.T, "ab", RATIOS, strict=True):
        theory = select(results.paper(f"exact_{suffix}", "theory"), detector="fstd")
        ber = select(results.paper(f"long_{suffix}", "ber"), detector="fstd")
        theory_and_simulation(axes, theory, ber, 1e-15)
        axes.set_xlabel("")
        curves.title(axes, letter, results, f"exact_{suffix}")
        _order_strips(strips, theory, results.paper(f"exact_{suffix}", "sinr"))
        theories.append(theory)
    keys = [curves.detector_key("fstd", "FSTD, simulated", linestyle=""), curves.bound_key()]
    lines = [*curves.order_keys(theory["order"]), exact_key(theories, "ours: ")]
    curves.legend(figure, lines + keys, 4)
    return figure


def whose(rows: pd.DataFrame, with_pilots: bool = True) -> str:
    """Names a receiver and says whose it is."""
    row = rows.iloc[0]
    if curves.is_limit(row):
        return curves.LIMIT_NEEDED
    label = ("ours: " if curves.beyond_paper(row) else "paper: ") + curves.name_of(row["detector"])
    label += ", tail-aware" * (row["tail"] == "covariance" or curves.fits_tail(row))
    label += ", Poisson" * (
        row.get("likelihood") == "poisson" and row["detector"] not in ("psp", "beam")
    )
    label += f", {row['pilots']:g} pilots" if with_pilots and row.get("pilots", 0) > 0 else ""
    label += ", adapting" * ("adapt=True" in row["options"])
    label += f", for ±{row['uncertainty']:.0%}" if row["uncertainty"] > 0 else ""
    has_one_order = rows["order"].nunique() == 1 and row["order"] > 0
    return f"{label}, $m$ = {row['order']:g}" if has_one_order else label


def best_orders(ber: pd.DataFrame, points: list[str]) -> pd.DataFrame:
    """At each point, the row of each receiver's best order."""
    keys = dict.fromkeys(k for k in [*curves.IDENTITY, *points] if k in ber and k != "order")
    return ber.loc[sorted(ber.groupby([*keys], dropna=False)["ber"].idxmin())]


def by_speed(results: Results, name: str) -> pd.DataFrame:
    """A design table, with a column of Sr even if that is not swept."""
    table = results.table(name, "design")
    fixed = {"symbol_ratio": results.value(name, "symbol_ratio")}
    return table if "symbol_ratio" in table else table.assign(**fixed)


def fig10_molecules_needed(results: Results) -> Figure:
    figure = Figure((0.8 * WIDTH, 4.6))
    axes, table = figure.subplots(), by_speed(results, "molecules_needed")
    looks, keys, window = Looks([table]), [], table["window"].min()
    for rows in looks.curves(table):
        left = rows["detector"].iloc[0] == "banded_mlsd"  # its markers touch those of MLDA
        curves.draw_needed(axes, rows, "symbol_ratio", looks.of(rows), left)
        longer = f", $L'$ = {rows['window'].max():g}" * bool(rows["window"].max() > window)
        keys.append(curves.key(whose(rows) + longer, **looks.of(rows)))
    curves.tick_each(axes, table, "symbol_ratio")
    curves.label_needed(axes, table)
    memory = results.value("molecules_needed", "memory")
    axes.set_title(f"$L$ = {memory}, $L'$ = {window:g}; digits give the best order $m$", loc="left")
    keys.sort(key=lambda each: str(each.get_label()), reverse=True)
    curves.legend(figure, keys, 2)
    return figure


def fig11_mismatch(results: Results) -> Figure:
    name = "mismatch_sr025"
    design = results.table(name, "design")
    kinds = [kind for kind in design["mismatch"].unique() if kind]
    lines = len(kinds) // 3 + 1  # the legend takes the cell after the last panel
    figure, looks = Figure((WIDTH, 0.3 + 2.6 * lines)), Looks([design])
    grid = figure.subplots(lines, 3, sharey=True, squeeze=False)
    for axes, kind in zip(grid.flat, kinds, strict=False):
        for rows in looks.curves(curves.mismatch_axis(axes, design, kind)):
            curves.draw_needed(axes, rows, "place", looks.of(rows))
    for axes in grid[:, 0]:
        curves.label_needed(axes, design)
    keys = [
        curves.key(textwrap.fill(whose(rows), 30), **looks.of(rows))
        for rows in looks.curves(design)
    ]
    keys.sort(key=lambda each: str(each.get_label()), reverse=True)
    for axes in grid.flat[len(kinds) :]:
        axes.set_axis_off()
    grid.flat[len(kinds)].legend(handles=keys, loc="center left", borderaxespad=0)
    ratio, memory = (results.value(name, key) for key in ("symbol_ratio", "memory"))
    figure.suptitle(
        f"$S_r$ = {ratio:g}, $L$ = {memory}, $L'$ = {design['window'].max():g}. "
        "Where a marker is missing, the target was not reached.",
        x=0.01,
        ha="left",
        size="medium",
    )
    return figure
