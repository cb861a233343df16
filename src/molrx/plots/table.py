"""A table on the caller's axes."""

import pandas as pd
from matplotlib.axes import Axes

from molrx._util import checks
from molrx.errors import InputError
from molrx.files.results import simulated
from molrx.plots import curves, panels
from molrx.plots.looks import Looks
from molrx.plots.panels import M
from molrx.scenario.settings import OF_RECEIVERS
from molrx.stages.table import Table

# A column by which each table is known.
_KINDS = dict(errors="ber", status="design", hidden="limit", method="theory", sinr_db="sinr")
_KINDS |= dict(h="channel", low_per_s="information")

_DERIVED = [("molecules_per_bit", M), ("bit_rate", "symbol_s"), ("memory_s", "memory")]


def plot_table(table: Table | pd.DataFrame, ax: Axes | None = None, x: str | None = None) -> Axes:
    """Draw a result table, with a curve for each receiver and a legend.

    Args:
        table: A `Table`, or a DataFrame with its columns and any of its rows.
        ax: The Matplotlib axes to draw on. The default is pyplot's current axes.
        x: The column along the x axis. The default is M, or else the first key that varies.

    Returns:
        The axes.
    """
    frame = table.to_frame() if isinstance(table, Table) else table
    checks.instance("table", frame, pd.DataFrame)
    frame = simulated(frame)
    name = next((kind for column, kind in _KINDS.items() if column in frame), None)
    if name is None or frame.empty:
        raise InputError("there is nothing to draw. Give rows of one of molrx's tables.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    checks.instance("ax", ax, Axes)
    if name == "channel":
        panels.taps(ax, frame)
        return ax

    frame = panels.as_curve(frame) if name == "limit" else frame
    along, extra = _columns(frame, name, x)
    if name == "sinr":
        if extra:
            raise InputError(f"{extra[0]} varies too. Select the rows of one of its values.")
        panels.sinr(ax, {name: frame}, along, "")
        ax.legend(handles=curves.order_keys(frame["order"]))
        return ax
    if name == "information":
        panels.information(ax, {name: frame}, along, "", extra)
        if extra:
            ax.legend()
        return ax
    looks = Looks([frame], [along], extra)
    if name == "design":
        panels.design(ax, {name: frame}, along, "", looks)
    else:
        panels.rates(ax, {name: frame}, along, "", looks, panels.floor_of({name: frame}))
    ax.legend(looks.keys, [str(each.get_label()) for each in looks.keys], fontsize="small")
    return ax


def _columns(frame: pd.DataFrame, name: str, x: str | None) -> tuple[str, list[str]]:
    """The column along x, and the others that vary and so tell curves apart."""
    others = ("arrivals", "code", "mismatch", "mismatch_by", "scenario")
    keys = [key for key in (*curves.AXES, *others) if key in frame]
    follow = {second for first, second in _DERIVED if first in frame}
    if name == "design":
        solved = curves.solved_column(frame)
        follow |= {solved, *([M, "molecules_per_bit"] if "molecules" in solved else ["delay_s"])}
    varying = [key for key in keys if frame[key].nunique() > 1 and key not in follow]
    usual = next((key for key in varying if key in curves.AXES), M)
    known = [M, "molecules", *(key for key in keys if key in curves.AXES)]
    along = usual if x is None else checks.choice("x", x, dict.fromkeys(known))
    along = M if along == "molecules" else along
    named = () if name == "sinr" else OF_RECEIVERS  # a curve's name has these already
    return along, [key for key in varying if key not in (along, *named)]
