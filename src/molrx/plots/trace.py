"""A measured trace, its differences and the decisions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from molrx._util.arrays import Floats
from molrx.detectors.registry import DETECTORS
from molrx.errors import InputError
from molrx.measurement.results import Decoding, Outcome, Slicer, Track
from molrx.plots.style import WIDTH, order_colour, plain

_SHOWN = 100  # bits, unless a range is given
_TRAINING = "#FBF0D2"
_ONE = "0.68"
_ERROR = "#D55E00"


def draw_trace(
    time: Floats, value: Floats, decoding: Decoding, title: str, bits: Sequence[int] | None = None
) -> Figure:
    """Draw the bits from `bits[0]` to `bits[1]`, counted from 1, on the trace's time axis."""
    shown = _shown(decoding, bits)
    arrival = decoding.start_s + decoding.delay_s
    every = arrival + decoding.symbol_s * np.arange(decoding.symbols + 1, dtype=float)
    every = decoding.track.edges_s if decoding.track else every
    edges = every[shown.start : shown.stop + 1]
    sliced = [(each, each.slicer) for each in decoding.outcomes if each.slicer]
    heights = [1.1, *[0.85] * len(sliced), 0.135 * (len(decoding.outcomes) + 1)]
    parts = [sum(heights) + 0.22 * len(heights) + 1.0, 2.6 * bool(decoding.track)]
    figure = Figure(figsize=(WIDTH, sum(parts)))
    upper, lower = figure.subfigures(2, 1, False, height_ratios=np.maximum(parts, 0.01))[:, 0]
    panels = upper.subplots(len(heights), sharex=True, height_ratios=heights)
    if decoding.track:
        _draw_track(lower, decoding, decoding.track, chr(ord("a") + len(heights) % 26))

    span = edges[0] - decoding.symbol_s, edges[-1] + decoding.symbol_s
    time, value = (np.delete(each, decoding.glitches) for each in (time, value))
    inside = (time >= span[0]) & (time <= span[1])
    panels[0].plot(time[inside], value[inside], color="0.25", linewidth=0.5)
    panels[0].set(ylabel="Reading", xlim=span)
    titles = [f"Measured trace, {plain(title)}"]
    for axes, (outcome, slicer) in zip(panels[1:], sliced, strict=False):
        _draw_slicer(axes, outcome, slicer, shown)
        removed = ", drift removed" * bool(decoding.track and decoding.track.parts)
        titles.append(f"FSTD, $m$ = {outcome.order}{removed}")
    _draw_decisions(panels[-1], decoding, shown, edges)
    titles.append("Decisions, at the time of arrival")

    trained = every[decoding.train]
    for index, (axes, text) in enumerate(zip(panels, titles, strict=True)):
        axes.set_title(f"({chr(ord('a') + index % 26)}) {text}", loc="left", pad=3)
        if axes is not panels[-1]:
            axes.axvspan(arrival, trained, color=_TRAINING, linewidth=0, zorder=0)
    panels[-1].axvline(trained, color="black", linewidth=0.8)
    upper.align_ylabels(panels[:-1])
    tight: Any = {"columnspacing": 1.2, "handlelength": 1.5, "handletextpad": 0.4}
    upper.legend(handles=_legend(bool(sliced)), loc="outside lower center", ncols=6, **tight)
    return figure


def _draw_track(figure: SubFigure, decoding: Decoding, track: Track, letter: str) -> None:
    panels, bits = figure.subplots(3, sharex=True), np.arange(1, decoding.symbols + 1)
    late = (track.edges_s[:-1] - track.edges_s[0]) / decoding.symbol_s - bits + 1
    panels[0].plot(bits, late.round(6), color="0.25")
    panels[1].plot(bits, track.gain.round(6), color="0.25")
    panels[2].plot(bits, track.margin, ".", color="0.25", markersize=2.5, rasterized=True)
    panels[2].axhline(0, color="black", linestyle="--", linewidth=0.8)
    wrong = np.flatnonzero(decoding.recommended.decisions[: len(decoding.known)] != decoding.known)
    panels[2].plot(bits[wrong], track.margin[wrong], "x", color=_ERROR, markersize=3.5, mew=1)
    for axes, label in zip(panels, ("Lateness\n(symbols)", "Gain", "Margin"), strict=True):
        axes.axvspan(0.5, decoding.train + 0.5, color=_TRAINING, linewidth=0, zorder=0)
        axes.set(ylabel=label, xlim=(0.5, decoding.symbols + 0.5))
    title = "Timing, gain and the recommended decisions' margin, over the whole message"
    panels[0].set_title(f"({letter}) {title}", loc="left", pad=3)
    panels[2].set_xlabel("Bit")
    figure.align_ylabels(panels)


def _shown(decoding: Decoding, bits: Sequence[int] | None) -> slice:
    if bits is None:
        first = max(min(decoding.train - _SHOWN // 2, decoding.symbols - _SHOWN), 0)
        return slice(first, min(first + _SHOWN, decoding.symbols))
    first, last = bits
    if not 1 <= first <= last <= decoding.symbols:
        raise InputError(f"cannot draw bits {first} to {last}. Use bits 1 to {decoding.symbols}.")
    return slice(first - 1, last)


def _draw_slicer(axes: Axes, outcome: Outcome, slicer: Slicer, shown: slice) -> None:
    colour = order_colour(outcome.order)
    time, values = slicer.time_s[shown], slicer.differences[shown]
    axes.plot(time.ravel(), values.ravel(), color=colour, linewidth=0.5, alpha=0.55)
    axes.axhline(slicer.threshold, color=colour, linestyle="--", linewidth=0.8)
    for bit, face in enumerate(["white", colour]):
        chosen = outcome.decisions[shown] == bit, slicer.sample
        axes.plot(time[chosen], values[chosen], "o", color=colour, mfc=face, markersize=2.8)
    power = f"^{{{outcome.order}}}" * (outcome.order > 1)
    axes.set_ylabel(f"$D{power}$ reading" if outcome.order else "Binned\nreading")


def _draw_decisions(axes: Axes, decoding: Decoding, shown: slice, edges: Floats) -> None:
    known = decoding.known[shown]
    sent = np.pad(known.astype(float), (0, len(edges) - 1 - len(known)), constant_values=np.nan)
    grid = np.vstack([sent, *(each.decisions[shown] for each in decoding.outcomes)])
    rows = np.arange(len(grid) + 1) - 0.5
    colours = ListedColormap(["white", _ONE])
    axes.pcolormesh(edges, rows, grid, cmap=colours, vmin=0, vmax=1)
    axes.hlines(rows, edges[0], edges[-1], color="white", linewidth=1.5)
    row, symbol = np.nonzero(grid[:, : len(known)] != known)
    axes.plot(edges[symbol] + decoding.symbol_s / 2, row, "x", color=_ERROR, markersize=3.5, mew=1)

    labels = ["Sent, where known" if len(known) < len(sent) else "Sent"]
    for each in decoding.outcomes:
        labels.append(f"{DETECTORS[each.detector].title}, $m$ = {each.order}")
        labels[-1] = "Recommended: " * each.recommended + labels[-1]
    axes.set_yticks(range(len(grid)), labels, fontsize=7)
    axes.tick_params(axis="y", length=0)
    axes.set(ylim=(rows[-1], rows[0]), xlabel="Time (s)")
    axes.grid(False)
    if decoding.outcomes[0].errors is not None:
        scores = axes.secondary_yaxis("right")
        counts = [f"{each.errors}/{each.bits}" for each in decoding.outcomes]
        scores.set_yticks(range(1, len(grid)), counts, fontsize=7)
        scores.tick_params(length=0)
        scores.set_ylabel("Errors / unseen bits" if len(grid) > 8 else "Errors")


def _legend(with_fstd: bool) -> list[Patch | Line2D]:
    def mark(marker: str, colour: str, face: str, label: str) -> Line2D:
        return Line2D([], [], marker=marker, color=colour, mfc=face, linestyle="", label=label)

    fstd = [
        mark("o", "black", "black", "Sample decided 1"),
        mark("o", "black", "white", "Sample decided 0"),
        Line2D([], [], color="black", linestyle="--", linewidth=0.8, label="Threshold"),
    ]
    return [
        Patch(color=_TRAINING, label="Training bits"),
        *(fstd if with_fstd else []),
        Patch(color=_ONE, label="Bit 1"),
        mark("x", _ERROR, _ERROR, "Error"),
    ]
