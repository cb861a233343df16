"""Fig. 15: bits per second against molecules per bit."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from molrx._util.arrays import Floats
from molrx.paper.catalogue import RATE_DESIGNS, SHAPED_INFORMATION, TRELLIS_DESIGNS
from molrx.paper.results import Results
from molrx.plots import curves
from molrx.plots.beyond import whose
from molrx.plots.looks import Looks, setting_text
from molrx.plots.style import WIDTH
from molrx.scenario.points import points
from molrx.scenario.settings import SENT, Scenario


def fig15_bit_rate(results: Results) -> Figure:
    figure, keys = Figure((0.85 * WIDTH, 4.6)), []
    axes = figure.subplots()
    names = [name for name in RATE_DESIGNS + TRELLIS_DESIGNS if name in results.scenarios]
    tables = [_with_alphabet(results, name) for name in names]
    looks = Looks(tables, extra=list(SENT))
    every = (rows for table in tables for rows in looks.curves(table))
    for rows, marker in zip(every, itertools.cycle("p^Psv*oD")):
        rows, style = rows.sort_values("bit_rate"), looks.of(rows) | {"marker": marker}
        axes.plot(rows["molecules_per_bit"], rows["bit_rate"], linewidth=0.9, **style)
        axes.hlines(rows["bit_rate"], rows["ci_low"], rows["ci_high"], style["color"], lw=0.7)
        keys.append(curves.key(_name(rows), **style))
    keys += _draw_information_rates(axes, results)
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


def _draw_information_rates(axes: Axes, results: Results) -> list[Line2D]:
    """One curve for on-off keying, and one for the better of that and shaped levels."""
    drawn = [("on-off keying", ["rate_information"], curves.LIMIT_STYLE | {"linestyle": ":"})]
    if SHAPED_INFORMATION in results.scenarios:
        both = ["rate_information", SHAPED_INFORMATION]
        drawn.append(("any levels", both, curves.LIMIT_STYLE))
    keys = []
    for text, names, style in drawn:
        sweeps = [
            sweep
            for name in names
            for sweep in _rates_by_cost(results.scenarios[name], results.table(name, "information"))
        ]
        if sweeps:
            axes.plot(*_upper_hull(sweeps), **style)
        keys.append(curves.key(f"best information rate found for {text}", **style))
    return keys


def _rates_by_cost(scenario: Scenario, table: pd.DataFrame) -> list[Floats]:
    """For each setting, rows of the molecules per bit and the lower bound in bits per second."""
    every = points(scenario, scenario.arrivals, scenario.log10_molecules)
    released = np.array([point.molecules * point.channel.alphabet.mean for point in every])
    table = table.assign(cost=released / table["low"])[table["low"] > 10 * table["standard_error"]]
    settings = table.groupby(scenario.swept or "scenario")
    return [rows.sort_values("cost")[["cost", "low_per_s"]].to_numpy() for _, rows in settings]


def _upper_hull(sweeps: list[Floats]) -> tuple[Floats, Floats]:
    """The corners of the sweeps' upper hull on log axes. It bridges the gaps between settings."""
    every_cost = np.vstack(sweeps)[:, 0]
    costs, best = np.geomspace(every_cost.min(), every_cost.max(), 200), np.zeros(200)
    for sweep in sweeps:
        x, y = np.log(sweep.T)
        best = np.maximum(best, np.exp(np.interp(np.log(costs), x, y, left=-np.inf)))
    corners: list[int] = []
    x, y = np.log(costs), np.log(best + 1e-300)
    for k in range(int(np.argmax(best)) + 1):
        while len(corners) > 1 and y[corners[-1]] <= np.interp(
            x[corners[-1]], x[[corners[-2], k]], y[[corners[-2], k]]
        ):
            corners.pop()
        corners.append(k)
    return costs[corners], best[corners]
