"""Fig. 15: bits per second against molecules per bit."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from molrx.paper.catalogue import RATE_DESIGNS
from molrx.paper.results import Results
from molrx.plots import curves
from molrx.plots.beyond import whose
from molrx.plots.looks import Looks, setting_text
from molrx.plots.style import WIDTH
from molrx.scenario.points import points
from molrx.scenario.settings import SENT, Scenario


def fig15_bit_rate(results: Results) -> Figure:
    figure, keys = Figure((0.85 * WIDTH, 4.6)), []
    axes, tables = figure.subplots(), [_with_alphabet(results, name) for name in RATE_DESIGNS]
    looks = Looks(tables, extra=list(SENT))
    every = (rows for table in tables for rows in looks.curves(table))
    for rows, marker in zip(every, itertools.cycle("p^Psv*o")):
        rows, style = rows.sort_values("bit_rate"), looks.of(rows) | {"marker": marker}
        axes.plot(rows["molecules_per_bit"], rows["bit_rate"], linewidth=0.9, **style)
        axes.hlines(rows["bit_rate"], rows["ci_low"], rows["ci_high"], style["color"], lw=0.7)
        keys.append(curves.key(_name(rows), **style))
    name = "rate_information"
    _draw_envelope(axes, results.scenarios[name], results.table(name, "information"))
    keys.append(
        curves.key("information rate, at the best $S_r$ and prior tried", **curves.LIMIT_STYLE)
    )
    rates = np.unique(pd.concat(tables)["bit_rate"])
    axes.set(yscale="log", ylabel=curves.AXES["bit_rate"], ylim=(rates[0] / 1.3, rates[-1] * 1.3))
    axes.set_yticks(rates, [f"{rate:g}" for rate in rates])
    axes.set_yticks([], minor=True)
    curves.label_x(axes, "molecules_per_bit")
    scenario = results.scenarios[RATE_DESIGNS[0]]
    tail = [f"a tail of {seconds:g} s" for seconds in scenario.geometry.get("memory_s", ())]
    parts = [f"BER {scenario.target_ber:g}", f"$N$ = {scenario.geometry['samples'][0]}", *tail]
    parts += [f"SNR {snr:g} dB" for snr in scenario.snr_db]
    axes.set_title(", ".join([*parts, "known channel"]), loc="left")
    curves.legend(figure, keys, 2)
    return figure


def _with_alphabet(results: Results, name: str) -> pd.DataFrame:
    """A design table, with a column for each key of the alphabet even if it is not swept."""
    table, geometry = results.table(name, "design"), results.scenarios[name].geometry
    return table.assign(
        **{key: geometry.get(key, [SENT[key]])[0] for key in SENT if key not in table}
    )


def _name(rows: pd.DataFrame) -> str:
    if curves.is_limit(row := rows.iloc[0]):
        return curves.LIMIT_NEEDED
    sent = [setting_text(key, row[key]) for key in SENT if row[key] != SENT[key]]
    whole = (rows["window"] >= rows["memory"]).all() if "memory" in rows else False
    window = ["whole memory" if whole else f"$L'$ = {row['window']:g}"] * bool(row["window"] > 0)
    return ", ".join([whose(rows.assign(order=0)), *window, *sent])


def _draw_envelope(axes: Axes, scenario: Scenario, table: pd.DataFrame) -> None:
    """The upper hull of the lower bounds, on log axes. It bridges the gaps between settings."""
    every = points(scenario, scenario.arrivals, scenario.log10_molecules)
    released = np.array([point.molecules * point.channel.alphabet.mean for point in every])
    table = table.assign(cost=released / table["low"])[table["low"] > 10 * table["standard_error"]]
    if table.empty:
        return
    costs, best = np.geomspace(table["cost"].min(), table["cost"].max(), 200), np.zeros(200)
    for _, rows in table.groupby(scenario.swept or "scenario"):
        x, y = np.log(rows.sort_values("cost")[["cost", "low_per_s"]].to_numpy().T)
        best = np.maximum(best, np.exp(np.interp(np.log(costs), x, y, left=-np.inf)))
    corners: list[int] = []
    x, y = np.log(costs), np.log(best + 1e-300)
    for k in range(int(np.argmax(best)) + 1):
        while len(corners) > 1 and y[corners[-1]] <= np.interp(
            x[corners[-1]], x[[corners[-2], k]], y[[corners[-2], k]]
        ):
            corners.pop()
        corners.append(k)
    axes.plot(costs[corners], best[corners], **curves.LIMIT_STYLE)
