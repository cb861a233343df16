"""Figs. 9 to 11, which go beyond the paper."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from molrx.paper.catalogue import RATIOS
from molrx.plots import curves, panels
from molrx.plots.looks import Looks
from molrx.plots.paper import exact_key, theory_and_simulation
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
    curves.legend(
        figure, [*curves.order_keys(theory["order"]), exact_key(theories, "ours: "), *keys], 4
    )
    return figure


def _name(rows: pd.DataFrame) -> str:
    """Names a receiver and says whose it is."""
    row = rows.iloc[0]
    label = ("ours: " if curves.beyond_paper(row) else "paper: ") + curves.name_of(row["detector"])
    label += ", tail-aware" * (row["tail"] == "covariance")
    label += ", Poisson" * (row.get("likelihood") == "poisson")
    label += f", for ±{row['uncertainty']:.0%}" if row["uncertainty"] > 0 else ""
    return label + f", $m$ = {row['order']:g}" * int(
        rows["order"].nunique() == 1 and row["order"] > 0
    )


def fig10_molecules_needed(results: Results) -> Figure:
    figure = Figure((0.8 * WIDTH, 4.6))
    axes, table = figure.subplots(), results.table("molecules_needed", "design")
    if "symbol_ratio" not in table:
        table = table.assign(symbol_ratio=results.value("molecules_needed", "symbol_ratio"))
    looks, keys = Looks([table]), []
    for rows in looks.curves(table):
        left = rows["detector"].iloc[0] == "banded_mlsd"  # its markers touch those of MLDA
        curves.draw_needed(axes, rows, "symbol_ratio", looks.of(rows), left)
        keys.append(curves.key(_name(rows), **looks.of(rows)))
    ratios = table["symbol_ratio"].unique()
    axes.set_xscale("log")
    axes.set_xticks(ratios, [f"{ratio:g}" for ratio in ratios])
    axes.xaxis.set_minor_locator(NullLocator())
    curves.label_x(axes, "symbol_ratio")
    curves.label_needed(axes, table)
    memory, window = results.value("molecules_needed", "memory"), table["window"].max()
    axes.set_title(f"$L$ = {memory}, $L'$ = {window:g}; digits give the best order $m$", loc="left")
    keys.sort(key=lambda each: str(each.get_label()), reverse=True)
    curves.legend(figure, keys, 2)
    return figure


def fig11_mismatch(results: Results) -> Figure:
    name = "mismatch_sr025"
    ber, design = results.table(name, "ber"), results.table(name, "design")
    kinds = [kind for kind in ber["mismatch"].unique() if kind]
    figure = Figure((1.25 * WIDTH, 6.0))
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=[2, 3.6])[:, 0]
    tops, bottoms = (
        half.subplots(1, len(kinds), sharey=True, squeeze=False)[0] for half in (upper, lower)
    )
    ber = pd.concat(rows.assign(receiver=_name(rows)) for rows in curves.receivers(ber))
    looks, depth = Looks([design]), -np.log10(curves.lowest(ber))
    for top, bottom, kind in zip(tops, bottoms, kinds, strict=True):
        rows = ber[ber["mismatch"].isin(["", kind])].fillna({"mismatch_by": 0})
        shares = [
            f"{100 * share:g}".replace("-", "−") for share in sorted(set(rows["mismatch_by"]))
        ]
        panels.heat_map(
            top, rows, "mismatch_by", "receiver", depth, xticklabels=shares, annot_kws={"size": 5}
        )
        top.set(xlabel=curves.MISMATCH_AXES[kind], ylabel="")
        top.tick_params(labelsize=6)
        for rows in looks.curves(curves.mismatch_axis(bottom, design, kind)):
            curves.draw_needed(bottom, rows, "place", looks.of(rows))
        bottom.tick_params(axis="x", labelsize=7)
    curves.label_needed(bottoms[0], design)
    ratio, memory = (results.value(name, key) for key in ("symbol_ratio", "memory"))
    heading = {"x": 0.01, "ha": "left", "size": "medium"}
    upper.suptitle(
        f"(a) $-\\log_{{10}}$ BER at $M = 10^{{{ber[_M].max():g}}}$, $S_r$ = {ratio:g}, "
        f'$L$ = {memory}. Darker is better, and ">" means that no error was seen.',
        **heading,
    )
    lower.suptitle(
        "(b) Molecules needed. Where a marker is missing, the target was not reached.", **heading
    )
    keys = []
    for rows in looks.curves(design):
        cost = f"({rows['operations'].max():g}; {rows['stored'].max():g})"
        keys.append(curves.key(f"{_name(rows)} {cost}", **looks.of(rows)))
    keys.sort(key=lambda each: str(each.get_label()), reverse=True)
    curves.legend(
        figure, [*keys, curves.key("(operations per bit; stored numbers)", linestyle="")], 3
    )
    return figure
