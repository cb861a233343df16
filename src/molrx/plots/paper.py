"""The paper's Figs. 2 and 4 to 8, with the paper's receivers only."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib import pyplot, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from molrx.detectors.registry import DETECTORS
from molrx.paper.catalogue import RATIOS
from molrx.plots import curves
from molrx.plots.style import WIDTH, order_colour
from molrx.results import Results, select

_M = "log10_molecules"
_USELESS = 0.1  # BERs above this crowd together on a logarithmic axis


def theory_and_simulation(
    axes: Axes, theory: pd.DataFrame, ber: pd.DataFrame, floor: float
) -> None:
    for rows in curves.receivers(theory):
        curves.draw_theory(axes, rows, _M, curves.look(rows.iloc[0]))
    for rows in curves.receivers(ber):
        curves.draw_simulated(axes, rows, _M, curves.look(rows.iloc[0]) | {"linestyle": ""})
    curves.label_x(axes, _M)
    curves.label_ber(axes, floor)


def exact_key(theories: Sequence[pd.DataFrame], whose: str = "") -> Line2D:
    """One entry for the lines of panels whose titles give their L."""
    methods = pd.concat(theories)["method"].str.removeprefix("upper bound by ")
    return curves.key(f"{whose}exact, by {' and '.join(methods.str.split().str[0].unique())}")


def fig2_pulse_derivatives(results: Results) -> Figure:
    figure = Figure((WIDTH, 2.3))
    table = results.table("long_sr05", "pulse")
    for axes, (order, rows) in zip(figure.subplots(1, 4), table.groupby("order"), strict=True):
        m, colour, peak = int(order), order_colour(int(order)), rows.dropna().iloc[0]
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.plot(rows["time_s"], rows["value"], color=colour)
        axes.plot(peak["time_s"], peak["value"], "o", color=colour)
        text = f"{1e3 * peak['time_s']:.0f} ms"
        place = peak["time_s"], peak["value"]
        axes.annotate(text, place, (0, 5), textcoords="offset points", size=8)
        power = f"^{m}" if m > 1 else ""
        name = (
            rf"$\partial{power} f_\mathrm{{hit}}/\partial t{power}$" if m else r"$f_\mathrm{hit}$"
        )
        axes.set(
            xlabel="time (s)", ylabel=f"{name} (s$^{{-{m + 1}}}$)", xlim=(0, rows["time_s"].max())
        )
        axes.set_ymargin(0.16)
        axes.set_title(f"({'abcd'[m]}) $m$ = {m}", loc="left")
    return figure


def fig4_ber_theory(results: Results) -> Figure:
    figure = Figure((WIDTH, 4.0))
    names = [f"short_{suffix}" for suffix in RATIOS]
    theory, ber = ([results.paper(name, table) for name in names] for table in ("theory", "ber"))
    for i, axes in enumerate(figure.subplots(1, 2)):
        theory_and_simulation(axes, theory[i], ber[i], curves.lowest(*ber))
        curves.title(axes, "ab"[i], results, names[i])
    keys = curves.order_keys(ber[0]["order"])
    for detector, rows in pd.concat(theory).groupby("detector"):
        name, method = curves.name_of(detector), curves.methods(rows).replace("clark", "Clark")
        keys.append(curves.detector_key(detector, f"{name}: {method}", marker=""))
        keys.append(curves.detector_key(detector, f"{name}: simulated", linestyle=""))
    curves.legend(figure, [*keys, curves.bound_key("upper bound")], 5)
    return figure


def fig5_sinr_and_ber(results: Results) -> Figure:
    figure = Figure((WIDTH, 6.0))
    theories = []
    for (left, right), letters, suffix in zip(
        figure.subplots(2, 2), ("ab", "cd"), RATIOS, strict=True
    ):
        name = f"long_{suffix}"
        sinr = results.paper(name, "sinr")
        theory, ber = (select(results.paper(name, t), detector="fstd") for t in ("theory", "ber"))
        curves.draw_sinr(left, sinr)
        curves.title(left, letters[0], results, name, f"$L'$ = {sinr['window'].max():g}")
        theory_and_simulation(right, theory, ber, curves.lowest(ber))
        curves.title(right, letters[1], results, name)
        theories.append(theory)
    keys = curves.order_keys(ber["order"])
    keys.append(exact_key(theories))
    keys += [curves.detector_key("fstd", "FSTD, simulated", linestyle=""), curves.bound_key()]
    curves.legend(figure, keys, 4)
    return figure


def fig6_sinr_asymptotic(results: Results) -> Figure:
    figure = Figure((WIDTH, 3.1))
    for axes, letter, suffix in zip(figure.subplots(1, 2), "ab", RATIOS, strict=True):
        sinr = results.paper(f"asymptotic_{suffix}", "sinr")
        curves.draw_sinr(axes, sinr)
        curves.title(
            axes, letter, results, f"asymptotic_{suffix}", f"$L'$ = {sinr['window'].max():g}"
        )
    curves.legend(figure, curves.order_keys(sinr["order"]), 4)
    return figure


def fig7_ber_vs_window(results: Results) -> Figure:
    """A column for each detector. The axis is cut at `_USELESS`, and is linear above."""
    ber = results.paper("window_sr025", "ber")
    parts = pd.concat([ber.assign(part=part) for part in ("high", "low")])
    with rc_context({"figure.constrained_layout.use": False}):
        grid = sns.FacetGrid(
            parts,
            row="part",
            col="detector",
            sharey="row",
            despine=False,
            gridspec_kws={"height_ratios": [2, 3]},
        )
    figure = grid.figure
    pyplot.close(figure)
    figure.set(size_inches=(WIDTH, 4.4), layout_engine="constrained")
    for (part, column, _), rows in grid.facet_data():
        axes = grid.axes[part, column]
        for curve in curves.receivers(rows, ignoring=["window"]):
            style = curves.look(curve.iloc[0]) | {
                "linestyle": "-",
                "marker": "osD^"[int(curve["order"].iloc[0])],
                "markersize": 4,
            }
            curves.draw_simulated(axes, curve, "window", style)
        axes.set(title="", xticks=ber["window"].dropna().unique())
        if part:
            axes.set(yscale="log", ylim=(curves.lowest(ber), _USELESS))
            curves.label_x(axes, "window")
            if rows["ber"].min() >= _USELESS:
                axes.text(
                    0.5, 0.5, f"never below {_USELESS}", ha="center", transform=axes.transAxes
                )
        else:
            axes.set_ylim(_USELESS, 0.53)
            axes.set_title(
                f"({'abc'[column]}) {curves.name_of(rows['detector'].iloc[0])}", loc="left"
            )
    grid.axes[0, 0].set_ylabel("BER (linear scale)")
    grid.axes[1, 0].set_ylabel("BER (logarithmic scale)")
    ratio, memory = (results.value("window_sr025", key) for key in ("symbol_ratio", "memory"))
    figure.suptitle(
        f"$S_r$ = {ratio:g}, $L$ = {memory}, $M = 10^{{{ber[_M].max():g}}}$", size="medium"
    )
    orders = sorted(set(ber["order"].astype(int)))
    keys = [
        curves.key(f"$m$ = {m}", color=order_colour(m), marker="osD^"[m], mfc="none", markersize=4)
        for m in orders
    ]
    curves.legend(figure, keys + [curves.bound_key()] * int((ber["errors"] == 0).any()), 5)
    return figure


def _draw_useless(axes: Axes, listed: Sequence[pd.DataFrame]) -> None:
    """A line for each receiver, from its lowest to its highest BER over all M."""
    names = []
    for place, rows in enumerate(sorted(listed, key=lambda rows: rows["ber"].min())):
        first = rows.iloc[0]
        style = curves.look(first) | {"linestyle": "-"}
        axes.plot([rows["ber"].min(), rows["ber"].max()], [place, place], **style, markevery=[0])
        order = f", $m$ = {first['order']:g}" * ("order" in DETECTORS[first["detector"]].options)
        names.append(curves.name_of(first["detector"]) + order)
    axes.set_yticks(range(len(names)), names, size=7)
    axes.set(
        ylim=(max(len(names), 1) - 0.4, -0.6),
        xlabel="BER, from lowest to highest",
    )
    axes.set_xlim(min([0.2, *(rows["ber"].min() for rows in listed)]) - 0.02, 0.52)


def fig8_comparison(results: Results) -> Figure:
    figure = Figure((WIDTH, 6.4))
    tables = {f"long_{suffix}": results.paper(f"long_{suffix}", "ber") for suffix in RATIOS}
    halves: Any = figure.subfigures(2, height_ratios=[5, 3])
    drawn = []
    grid = zip(halves[0].subplots(1, 2), halves[1].subplots(1, 2), strict=True)
    for (top, bottom), letters, (name, ber) in zip(grid, ("ac", "bd"), tables.items(), strict=True):
        listed = list(curves.receivers(ber))
        for rows in listed:
            if rows["ber"].min() < _USELESS:
                curves.draw_simulated(top, rows, _M, curves.look(rows.iloc[0]))
                drawn.append(rows)
        curves.label_x(top, _M)
        curves.label_ber(top, curves.lowest(*tables.values()))
        windows = ", ".join(f"{window:g}" for window in ber["window"].dropna().unique())
        curves.title(
            top,
            letters[0],
            results,
            name,
            f"$L$ = {results.value(name, 'memory')}, $L'$ = {windows}",
        )
        _draw_useless(bottom, [rows for rows in listed if rows["ber"].min() >= _USELESS])
        bottom.set_title(f"({letters[1]}) never below {_USELESS} in ({letters[0]})", loc="left")
    every = pd.concat(drawn or tables.values())
    keys = [
        *curves.order_keys(every["order"]),
        *map(curves.detector_key, every["detector"].unique()),
    ]
    curves.legend(figure, keys + [curves.bound_key()] * int((every["errors"] == 0).any()), 4)
    return figure
