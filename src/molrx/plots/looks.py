"""How each curve of a figure looks. Colour goes to whatever varies, and no two look alike.

A marker stands for a detector. Colour stands for the derivative order if some receivers differ in
nothing else, and either all of them do or there are more receivers than colours. Otherwise it
stands for the detector, or for the single receiver. Curves that would still look alike get another
line, and where needed another marker or filling.
"""

import collections
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from matplotlib.lines import Line2D

from molrx.detectors.registry import DETECTORS
from molrx.files.columns import in_words
from molrx.plots import curves
from molrx.plots.style import DISTINCT, detector_colour, order_colour, palette, plain

_FILLS = ["none", "full", "left", "top", "right", "bottom"]  # of a marker
# How the value of a swept key is written.
_SWEPT_FORMATS = {
    "levels": "{:g} levels",
    "symbol_ratio": "$S_r$ = {:g}",
    "snr_db": "SNR = {:g} dB",
    "memory": "$L$ = {:g}",
    "samples": "$N$ = {:g}",
    "molecules_per_bit": "{:g} molecules per bit",
    "bit_rate": "{:g} bit/s",
}
_MOST_ALIKE = 3  # curves that can share a detector's colour, and be told apart by their lines
_SECOND_MARKERS = "sv"  # for further curves in a detector's colour
# How a receiver's settings are written in its name.
_SETTING_FORMATS = {
    "order": "$m$ = {:g}",
    "window": "$L'$ = {:g}",
    "uncertainty": "for ±{:.0%}",
    "pilots": "{:g} pilots",
}


class Looks:
    """A style and a legend entry for each receiver of some tables, the same in every panel.

    `ignoring` are the columns that vary along a curve. `extra` are others that tell curves apart.

    Attributes:
        styles: The keywords for Matplotlib's `plot`, by the name of the curve.
        texts: What the legend calls each receiver, by that name. The limit has none.
        keys: The entries of the legend, with the limit's last.
    """

    def __init__(
        self,
        tables: Iterable[pd.DataFrame],
        ignoring: Sequence[str] = (),
        extra: Sequence[str] = (),
        math_labels: bool = False,
    ) -> None:
        self.ignoring = ignoring
        self.extra = extra
        rows: dict[str, Any] = {}  # the first row of each curve, by its name
        for table in tables:
            for curve in self.curves(table):
                rows.setdefault(self.name(curve), curve.iloc[0])
        limits = [name for name, row in rows.items() if curves.is_limit(row)]
        rows = {name: row for name, row in rows.items() if name not in limits}
        detectors = list(dict.fromkeys(row["detector"] for row in rows.values()))
        # The receivers of a family differ only in their order.
        families = {self.name(pd.DataFrame([row]).assign(order=-1)) for row in rows.values()}
        order_varies = len(families) < len(rows)
        by_order = order_varies and (len(families) == 1 or len(rows) > DISTINCT)

        self.styles: dict[str, dict[str, Any]] = {}
        self.texts: dict[str, str] = {}
        self.keys: list[Line2D] = []
        seen: list[tuple[Any, ...]] = []
        colours = _colours(list(rows.values()), by_order)
        shares_colours = len(set(colours)) < len(colours)
        for colour, (name, row) in zip(colours, rows.items(), strict=True):
            style = curves.look(row, detectors.index(row["detector"]), colour)
            is_hollow = style["mfc"] == "none"
            appearance = (style["marker"], colour if by_order else is_hollow)
            repeat = seen.count(appearance)  # how many earlier curves look like this one
            seen.append(appearance)
            if repeat:  # for print in grey, and for when the colour is taken too
                lines = [line for line in curves.LINES if line != style["linestyle"]]
                style["linestyle"] = lines[(repeat - 1) % len(lines)]
            if repeat and shares_colours and not by_order:
                style["marker"] = _SECOND_MARKERS[(repeat - 1) % len(_SECOND_MARKERS)]
            if repeat and by_order:
                first_fill = _FILLS.index("none" if is_hollow else "full")
                fill = _FILLS[(first_fill + repeat) % len(_FILLS)]
                style |= {"fillstyle": fill, "mfc": colour}
            self.styles[name] = style
            self.texts[name] = _legend_text(name, rows, math_labels)
            self.keys.append(curves.key(self.texts[name], **style))
        for index, name in enumerate(limits):
            style = curves.LIMIT_STYLE | {"linestyle": curves.LINES[index % len(curves.LINES)]}
            self.styles[name] = style
            self.keys.append(curves.key(f"{name}: no receiver with this $N$ does better", **style))

    def curves(self, table: pd.DataFrame) -> Iterable[pd.DataFrame]:
        """The rows of each curve. In a design table, the best order may change along one."""
        ignoring = list(self.ignoring)
        if "status" in table:  # a design table
            ignoring.append("order")
        return curves.receivers(table, ignoring, self.extra)

    def of(self, curve: pd.DataFrame) -> dict[str, Any]:
        """The style of the curve with these rows."""
        return self.styles[self.name(curve)]

    def name(self, curve: pd.DataFrame) -> str:
        """The detector and its settings in words, such as "MLDA, $m$ = 2, $L'$ = 3, tail mean".

        A setting that varies along the curve is left out. The name identifies the curve.
        """
        row = curve.iloc[0]
        kind = DETECTORS.get(row["detector"])
        parts = [curves.name_of(row["detector"])]
        if parts == ["limit"] and not curves.is_limit(row):
            parts.append("as a detector")
        for column, text in _SETTING_FORMATS.items():
            shows_zero = column == "order" and kind and "order" in kind.options
            fixed = column not in self.ignoring and column in curve and curve[column].nunique() == 1
            if fixed and (row[column] > 0 or shows_zero):
                parts.append(text.format(row[column]))
        if row.get("tail"):
            parts.append(f"tail {row['tail']}")
        if row.get("likelihood"):
            parts.append(row["likelihood"].title())
        if row["options"]:
            parts.append(plain(row["options"]).replace("adapt=True", "adapting"))
        for column in self.extra:
            value = row[column]
            is_nan = value != value
            if not is_nan and value != "":
                parts.append(setting_text(column, value))
        return ", ".join(parts)


def _colours(rows: list[Any], by_order: bool) -> list[str]:
    """A colour for each receiver: its order's, its detector's, or else one of its own."""
    if by_order:
        return [order_colour(int(row["order"])) for row in rows]
    counts = collections.Counter(row["detector"] for row in rows)
    has_one_detector = len(counts) == 1 and len(rows) > 1
    if has_one_detector or max(counts.values(), default=0) > _MOST_ALIKE:
        return palette(len(rows))
    fixed = [detector_colour(row["detector"]) for row in rows]
    spare = (colour for colour in palette(len(rows) + len(counts)) if colour not in fixed)
    return [colour or next(spare) for colour in fixed]


def _legend_text(name: str, rows: dict[str, Any], math_labels: bool) -> str:
    """A receiver's label or else its name. Curves that share a label also get what differs."""
    label = rows[name].get("label")
    if not label:
        return name
    namesakes = [other.split(", ") for other, row in rows.items() if row.get("label") == label]
    own = [part for part in name.split(", ") if not all(part in other for other in namesakes)]
    return ", ".join([label if math_labels else plain(label), *own])


def setting_text(column: str, value: Any) -> str:
    """A swept key's value, for a legend or a title."""
    if not isinstance(value, str):
        return _number_text(column, value)
    if column == "arrivals":
        return value.title() if value in ("poisson", "gaussian") else value
    if (column, value) == ("transmitter", "none"):
        return "plain releases"
    if column not in ("code", "transmitter", "mismatch", "scenario"):
        return plain(f"{column} = {value}")
    return "no code" if (column, value) == ("code", "none") else plain(value)


def _number_text(column: str, value: float) -> str:
    """A numeric setting. Above 1e4, M is written as a power of ten if two decimals give it."""
    if column == "log10_molecules":
        is_round = value > 4 and value == round(value, 2)
        return f"$M = 10^{{{value:g}}}$" if is_round else f"$M$ = {10**value:.5g}"
    if column in _SWEPT_FORMATS:
        return _SWEPT_FORMATS[column].format(value)
    name, _, unit = in_words(column).partition(" (")
    return plain(f"{name} = {value:g} {unit.removesuffix(')')}".strip())
