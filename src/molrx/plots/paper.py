"""The paper's Figs. 2 and 4 to 8, with the paper's receivers only."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from molrx.detectors.registry import DETECTORS
from molrx.paper.catalogue import RATIOS
from molrx.paper.results import Results, select
from molrx.plots import curves
from molrx.plots.panels import M
from molrx.plots.style import WIDTH, order_colour

_USELESS = 0.1  # BERs above this crowd together on a logarithmic axis


def theory_and_simulation(
    axes: Axes, theory: pd.DataFrame, ber: pd.DataFrame, floor: float
) -> None:
    for rows in curves.receivers(theory):
        curves.draw_theory(axes, rows, M, curves.look(rows.iloc[0]))
    for rows in curves.receivers(ber):
        curves.draw_simulated(axes, rows, M, curves.look(rows.iloc[0]) | {"linestyle": ""})
    curves.label_x(axes, M)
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
        name = rf"\partial{power} f_\mathrm{{hit}}/\partial t{power}" if m else r"f_\mathrm{hit}"
        axes.set(xlabel="time (s)", ylabel=f"${name}$ (s$^{{-{m + 1}}}$)")
        axes.set(xlim=(0, rows["time_s"].max()), ymargin=0.16)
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
    grid, theories = figure.subplots(2, 2), []
    for (left, right), letters, suffix in zip(grid, ("ab", "cd"), RATIOS, strict=True):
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
        sinr = results.paper(name := f"asymptotic_{suffix}", "sinr")
        curves.draw_sinr(axes, sinr)
        curves.title(axes, letter, results, name, f"$L'$ = {sinr['window'].max():g}")
    curves.legend(figure, curves.order_keys(sinr["order"]), 4)
    return figure


def fig7_ber_vs_window(results: Results) -> Figure:
    """A column for each detector. The axis is cut at `_USELESS`, and is linear above."""
    figure, ber = Figure((WIDTH, 4.4)), results.paper("window_sr025", "ber")
    detectors = ber.groupby("detector", sort=False)
    shared: Any = {"sharex": True, "sharey": "row", "height_ratios": [2, 3], "squeeze": False}
    grid = figure.subplots(2, len(detectors), **shared)
    for (high, low), letter, (detector, rows) in zip(grid.T, "abc", detectors, strict=False):
        for curve in curves.receivers(rows, ignoring=["window"]):
            style = curves.look(curve.iloc[0]) | _order_marker(int(curve["order"].iloc[0]))
            for axes in (high, low):
                curves.draw_simulated(axes, curve, "window", style)
        high.set_ylim(_USELESS, 0.53)
        high.set_title(f"({letter}) {curves.name_of(detector)}", loc="left")
        low.set(yscale="log", ylim=(curves.lowest(ber), _USELESS))
        low.set_xticks(ber["window"].dropna().unique())
        curves.label_x(low, "window")
        if rows["ber"].min() >= _USELESS:
            low.text(0.5, 0.5, f"never below {_USELESS}", ha="center", transform=low.transAxes)
    grid[0, 0].set_ylabel("BER (linear scale)")
    grid[1, 0].set_ylabel("BER (logarithmic scale)")
    ratio, memory = (results.value("window_sr025", key) for key in ("symbol_ratio", "memory"))
    heading = f"$S_r$ = {ratio:g}, $L$ = {memory}, $M = 10^{{{ber[M].max():g}}}$"
    figure.suptitle(heading, size="medium")
    keys = [
        curves.key(f"$m$ = {m}", color=order_colour(m), mfc="none", **_order_marker(m))
        for m in sorted(set(ber["order"].astype(int)))
    ]
    curves.legend(figure, keys + [curves.bound_key()] * int((ber["errors"] == 0).any()), 5)
    return figure


def _order_marker(order: int) -> dict[str, Any]:
    return {"linestyle": "-", "marker": "osD^"[order], "markersize": 4}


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
    axes.set(ylim=(max(len(names), 1) - 0.4, -0.6), xlabel="BER, from lowest to highest")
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
                curves.draw_simulated(top, rows, M, curves.look(rows.iloc[0]))
                drawn.append(rows)
        curves.label_x(top, M)
        curves.label_ber(top, curves.lowest(*tables.values()))
        windows = ", ".join(f"{window:g}" for window in ber["window"].dropna().unique())
        memory = results.value(name, "memory")
        curves.title(top, letters[0], results, name, f"$L$ = {memory}, $L'$ = {windows}")
        _draw_useless(bottom, [rows for rows in listed if rows["ber"].min() >= _USELESS])
        bottom.set_title(f"({letters[1]}) never below {_USELESS} in ({letters[0]})", loc="left")
    every = pd.concat(drawn or tables.values())
    keys = curves.order_keys(every["order"])
    keys += map(curves.detector_key, every["detector"].unique())
    curves.legend(figure, keys + [curves.bound_key()] * int((every["errors"] == 0).any()), 4)
    return figure
