"""Fig. 16: error rates far below those that can be counted."""

import math

from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter

from molrx.paper.results import Results
from molrx.plots import curves, panels
from molrx.plots.beyond import whose
from molrx.plots.looks import Looks
from molrx.plots.panels import M
from molrx.plots.style import WIDTH

_LOWEST_BER = 1e-14  # on the axis


def fig16_rare_errors(results: Results) -> Figure:
    """The BER against M: the beam search with the limit, and then the paper's receivers."""
    figure = Figure((WIDTH, 4.6))
    grid = figure.subplots(1, 2, sharey=True, width_ratios=[2, 3])
    tables = {name: results.table(name, "ber") for name in ("rare_beam", "rare_paper")}
    looks = Looks(tables.values())
    keys = []
    for axes, letter, (name, ber) in zip(grid, "ab", tables.items(), strict=True):
        for rows in looks.curves(ber):
            curves.draw_simulated(axes, rows, M, looks.of(rows))
            keys.append(curves.key(whose(rows), **looks.of(rows)))
        curves.label_x(axes, M)
        curves.title(axes, letter, results, name)
    curves.draw_limit(grid[0], results.table("rare_beam", "limit"), M, curves.LIMIT_STYLE)
    grid[0].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))  # it spans under a decade
    grid[0].xaxis.set_major_formatter(
        LogFormatterSciNotation(minor_thresholds=(math.inf, math.inf))
    )
    grid[0].xaxis.set_minor_formatter(NullFormatter())
    curves.label_ber(grid[0], max(curves.lowest(*tables.values()), _LOWEST_BER))

    keys.append(curves.key("limit: no receiver with this $N$ does better", **curves.LIMIT_STYLE))
    if any(panels.is_bound(ber).any() for ber in tables.values()):
        keys.append(curves.clean_key())
    curves.legend(figure, keys, 2)
    return figure
