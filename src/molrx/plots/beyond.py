"""Figs. 9 to 11, which go beyond the paper."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import NullLocator

from molrx.paper.catalogue import RATIOS
from molrx.paper.results import Results, select
from molrx.plots import curves, panels
from molrx.plots.looks import Looks
from molrx.plots.panels import M
from molrx.plots.paper import exact_key, theory_and_simulation
from molrx.plots.style import WIDTH, order_colour

_HEADING: dict[str, Any] = {"x": 0.01, "ha": "left", "size": "medium"}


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


def fig10_molecules_needed(results: Results) -> Figure:
    figure = Figure((0.8 * WIDTH, 4.6))
    axes, table = figure.subplots(), results.table("molecules_needed", "design")
    if "symbol_ratio" not in table:
        table = table.assign(symbol_ratio=results.value("molecules_needed", "symbol_ratio"))
    looks, keys, window = Looks([table]), [], table["window"].min()
    for rows in looks.curves(table):
        left = rows["detector"].iloc[0] == "banded_mlsd"  # its markers touch those of MLDA
        curves.draw_needed(axes, rows, "symbol_ratio", looks.of(rows), left)
        longer = f", $L'$ = {rows['window'].max():g}" * bool(rows["window"].max() > window)
        keys.append(curves.key(whose(rows) + longer, **looks.of(rows)))
    ratios = table["symbol_ratio"].unique()
    axes.set_xscale("log")
    axes.set_xticks(ratios, [f"{ratio:g}" for ratio in ratios])
    axes.xaxis.set_minor_locator(NullLocator())
    curves.label_x(axes, "symbol_ratio")
    curves.label_needed(axes, table)
    memory = results.value("molecules_needed", "memory")
    axes.set_title(f"$L$ = {memory}, $L'$ = {window:g}; digits give the best order $m$", loc="left")
    keys.sort(key=lambda each: str(each.get_label()), reverse=True)
    curves.legend(figure, keys, 2)
    return figure


def fig11_mismatch(results: Results) -> Figure:
    name = "mismatch_sr025"
    ber, design = results.table(name, "ber"), results.table(name, "design")
    kinds = [kind for kind in ber["mismatch"].unique() if kind]
    heights = [2, 4.3, *[2.4] * ("trained_sr025" in results.scenarios)]
    figure = Figure((1.25 * WIDTH, sum(heights)))
    upper, lower, *last = figure.subfigures(len(heights), 1, False, height_ratios=heights)[:, 0]
    tops, bottoms = (
        half.subplots(1, len(kinds), sharey=True, squeeze=False)[0] for half in (upper, lower)
    )
    ber = pd.concat(rows.assign(receiver=whose(rows)) for rows in curves.receivers(ber))
    looks, depth = Looks([design]), -np.log10(curves.lowest(ber))
    for top, bottom, kind in zip(tops, bottoms, kinds, strict=True):
        _mismatch_map(top, ber, kind, depth)
        for rows in looks.curves(curves.mismatch_axis(bottom, design, kind)):
            curves.draw_needed(bottom, rows, "place", looks.of(rows))
        bottom.tick_params(axis="x", labelsize=7)
    curves.label_needed(bottoms[0], design)
    ratio, memory = (results.value(name, key) for key in ("symbol_ratio", "memory"))
    upper.suptitle(
        f"(a) $-\\log_{{10}}$ BER at $M = 10^{{{ber[M].max():g}}}$, $S_r$ = {ratio:g}, "
        f'$L$ = {memory}. Darker is better, and ">" means that no error was seen.',
        **_HEADING,
    )
    lower.suptitle(
        "(b) Molecules needed. Where a marker is missing, the target was not reached.", **_HEADING
    )
    keys = []
    for rows in looks.curves(design):
        operations, stored = rows["operations"].max(), rows["stored"].max()
        cost = f"({operations:g}; {stored:g})" if stored > 0 else ""
        keys.append(curves.key(f"{whose(rows)} {cost}", **looks.of(rows)))
    keys.sort(key=lambda each: str(each.get_label()), reverse=True)
    curves.legend(lower, [*keys, curves.key("(operations per bit; stored numbers)", ls="")], 3)
    if last:
        _trained(last[0], results.table("trained_sr025", "ber"))
    return figure


def _mismatch_map(axes: Axes, ber: pd.DataFrame, kind: str, depth: float) -> None:
    rows = ber[ber["mismatch"].isin(["", kind])].fillna({"mismatch_by": 0})
    shares = [f"{100 * share:g}".replace("-", "−") for share in sorted(set(rows["mismatch_by"]))]
    marks = {"xticklabels": shares, "annot_kws": {"size": 5}}
    panels.heat_map(axes, rows, "mismatch_by", "receiver", depth, **marks)
    axes.set(xlabel=curves.MISMATCH_AXES[kind], ylabel="")
    axes.tick_params(labelsize=6)


def _trained(figure: SubFigure, ber: pd.DataFrame) -> None:
    ber = best_orders(ber, [M, "mismatch", "mismatch_by"])
    listed = curves.receivers(ber, ["order"])
    ber = pd.concat(rows.assign(receiver=whose(rows.assign(order=0))) for rows in listed)
    depth = -np.log10(ber["ci_high"].min())  # so many trainings can show no more
    maps = [(power, kind) for power in ber[M].unique() for kind in ber["mismatch"].unique() if kind]
    row = figure.subplots(1, len(maps), sharey=True, squeeze=False)[0]
    for axes, (power, kind) in zip(row, maps, strict=True):
        _mismatch_map(axes, ber[ber[M] == power], kind, depth)
        axes.set_title(f"$M = 10^{{{power:g}}}$", size=7)
    figure.suptitle(
        "(c) The same as (a) for receivers that learn from pilots on the real link, at their best "
        f"order. No interval ends beyond {depth:.1f}.",
        **_HEADING,
    )
