"""The paper's Figs. 2 and 4 to 8, with the paper's receivers only."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from molrx.paper.catalogue import RATIOS
from molrx.plots import curves
from molrx.plots.style import WIDTH, order_colour
from molrx.results import Results, select

_M = "log10_molecules"


def theory_and_simulation(
    axes: Axes, theory: pd.DataFrame, ber: pd.DataFrame, floor: float
) -> None:
    for rows in curves.receivers(theory):
        curves.draw_theory(axes, rows, _M, curves.look(rows.iloc[0]))
    for rows in curves.receivers(ber):
        curves.draw_simulated(axes, rows, _M, curves.look(rows.iloc[0]) | {"linestyle": ""})
    curves.label_x(axes, _M)
    curves.label_ber(axes, floor)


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
    lines = {}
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
        lines[letters[1]] = curves.methods(theory)
    keys = curves.order_keys(ber["order"])
    keys += [curves.key(f"({letter}) exact, by {text}") for letter, text in lines.items()]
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


def _comparison(axes: Axes, ber: pd.DataFrame, x: str, floor: float) -> None:
    for rows in curves.receivers(ber, ignoring=[x]):
        curves.draw_simulated(axes, rows, x, curves.look(rows.iloc[0]))
    curves.label_x(axes, x)
    curves.label_ber(axes, floor)


def _comparison_legend(figure: Figure, tables: Sequence[pd.DataFrame], columns: int) -> None:
    ber = pd.concat(tables)
    keys = [*curves.order_keys(ber["order"]), *map(curves.detector_key, ber["detector"].unique())]
    curves.legend(figure, keys + [curves.bound_key()] * int((ber["errors"] == 0).any()), columns)


def fig7_ber_vs_window(results: Results) -> Figure:
    figure = Figure((0.7 * WIDTH, 4.2))
    axes, ber = figure.subplots(), results.paper("window_sr025", "ber")
    _comparison(axes, ber, "window", curves.lowest(ber))
    axes.set_xticks(ber["window"].dropna().unique())
    extra = f"$L$ = {results.value('window_sr025', 'memory')}, $M = 10^{{{ber[_M].max():g}}}$"
    curves.title(axes, "", results, "window_sr025", extra)
    _comparison_legend(figure, [ber], 4)
    return figure


def fig8_comparison(results: Results) -> Figure:
    figure = Figure((WIDTH, 4.6))
    tables = {f"long_{suffix}": results.paper(f"long_{suffix}", "ber") for suffix in RATIOS}
    for axes, letter, (name, ber) in zip(figure.subplots(1, 2), "ab", tables.items(), strict=True):
        _comparison(axes, ber, _M, curves.lowest(*tables.values()))
        windows = ", ".join(f"{window:g}" for window in ber["window"].dropna().unique())
        extra = f"$L$ = {results.value(name, 'memory')}, $L'$ = {windows}"
        curves.title(axes, letter, results, name, extra)
    _comparison_legend(figure, list(tables.values()), 4)
    return figure
