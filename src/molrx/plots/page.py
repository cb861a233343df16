"""Fitting text and legends to a figure's width, so that they neither spill over nor cover data."""

import functools
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

from molrx.plots import curves

ASPECT = 0.72  # of a lone panel
LEAST_PANEL = 2.3  # inches
_LEGEND_POINTS = 8
_HANDLE = 0.5  # inches that an entry of a legend takes besides its text
_WORD = re.compile(r"(?:(?<!\\)\$.+?(?<!\\)\$|\S)+\s*")  # mathematics is never split


def _inches(text: str, size: float | str) -> float:
    font, is_math = FontProperties(size=size), is_math_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # saving the figure reports any letters that are missing
        return text_to_path.get_text_width_height_descent(text, font, is_math)[0] / 72


def wrapped(text: str, width: float, size: float | str = _LEGEND_POINTS) -> str:
    """The text, broken between words where it would pass that many inches."""
    lines = [""]
    for word in _WORD.findall(text):
        if lines[-1] and _inches(lines[-1] + word.rstrip(), size) > width - 0.1:
            lines[-1:] = [lines[-1].rstrip(), ""]
        lines[-1] += word
    return "\n".join(lines)


def _arranged(keys: Sequence[Line2D], width: float) -> tuple[int, float]:
    """Wrap the labels of a legend of that width. Returns its columns, and its height in inches."""
    labels = [str(each.get_label()) for each in keys]
    widest = max(_inches(label, _LEGEND_POINTS) for label in labels) + _HANDLE + 0.1
    columns = max(min(int(width / min(widest, 3.5)), 3, len(keys)), 1)
    for each, label in zip(keys, labels, strict=True):
        each.set_label(wrapped(label, width / columns - _HANDLE))
    heights = [0.18 + 0.135 * str(each.get_label()).count("\n") for each in keys]
    return columns, 0.15 + max(part.sum() for part in np.array_split(np.array(heights), columns))


def legend_below(figure: Figure, keys: Sequence[Line2D]) -> None:
    """Put a legend below the panels, and make the figure taller by as much."""
    if keys:
        columns, height = _arranged(keys, figure.get_figwidth())
        figure.set_figheight(figure.get_figheight() + height)
        curves.legend(figure, keys, columns)


def whole_figure(axes: Axes) -> Any:
    """The figure that holds the axes, also if they lie in a subfigure."""
    return axes.figure.canvas.figure


def legend_clear_of_data(axes: Axes, keys: Sequence[Line2D], grow: bool) -> None:
    """Put a legend inside the axes if there is room, and else below. With `grow`, the figure then
    gets taller."""
    figure = whole_figure(axes)
    if figure.get_layout_engine() is None and axes.get_subplotspec() and len(figure.axes) == 1:
        figure.set_layout_engine("constrained")
    style: dict[str, Any] = {"fontsize": _LEGEND_POINTS, "frameon": False}
    legend = curves.add_legend(axes, keys, loc="best", **style)
    legend.set_in_layout(False)
    figure.draw_without_rendering()
    box, frame = legend.get_window_extent().padded(2), axes.get_window_extent()
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    paths += [
        each.get_transform().transform_path(p)
        for each in axes.collections
        for p in each.get_paths()
    ]
    fits = frame.contains(*box.p0) and frame.contains(*box.p1)
    if fits and not any(
        path.intersects_bbox(box, False) or box.count_contains(path.vertices) for path in paths
    ):
        return
    columns, height = _arranged(keys, frame.width / figure.dpi)
    under = axes.transAxes + ScaledTranslation(0, -0.5, figure.dpi_scale_trans)
    below: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": under,
    }
    curves.add_legend(axes, keys, ncols=columns, borderaxespad=0, borderpad=0, **below, **style)
    if grow:
        figure.set_figheight(figure.get_figheight() + height)


def embed_truetype(figure: Any) -> None:
    """Make this figure's PDFs embed TrueType fonts, and leave Matplotlib's settings as they are."""
    figure.savefig = functools.partial(_save_with_truetype, figure)


def _save_with_truetype(figure: Figure, *arguments: Any, **options: Any) -> None:
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        type(figure).savefig(figure, *arguments, **options)
