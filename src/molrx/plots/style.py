"""One theme for every figure, its colours, and saving it."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.rcsetup
import seaborn as sns
from matplotlib import font_manager
from matplotlib.figure import Figure

from molrx.errors import InputError
from molrx.files.output import write_atomic

WIDTH = 7.2  # inches: two columns of a journal page

# Seaborn's palette for colour-blind readers, with the most different colours first.
_SAFE = sns.color_palette("colorblind").as_hex()
_COLOURS = [*(_SAFE[i] for i in (0, 3, 2, 4)), "#000000", *(_SAFE[i] for i in (1, 9, 5))]
_COLOURS += ["#8c0d3f"]  # in place of its grey, which is the limit's
DISTINCT = len(_COLOURS)  # how many colours are easily told apart
_DARK = ["#5d3a9b", "#005a40", "#8a8a00"]  # for a few more curves

# For titles and labels in Chinese, Japanese or Korean.
_FALLBACK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Zen Hei"),
    *("Droid Sans Fallback", "PingFang SC", "Hiragino Sans", "Arial Unicode MS"),
)

# Dates and version strings are left out, so the same data give the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
}

_SETTINGS: dict[Any, Any] = {
    **sns.axes_style("ticks", {"axes.grid": True, "text.color": "black"}),
    **sns.plotting_context("paper", font_scale=0.9),
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=_COLOURS),
    "axes.linewidth": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    **dict.fromkeys(["xtick.major.size", "ytick.major.size"], 3),
    **dict.fromkeys(["xtick.minor.size", "ytick.minor.size"], 1.5),
    "lines.solid_capstyle": "butt",
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 250,
    "pdf.fonttype": 42,
    "svg.hashsalt": "molrx",
}


def styled() -> AbstractContextManager[None]:
    """Build and save figures inside this context."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    families = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    return matplotlib.rc_context(_SETTINGS | {"font.family": families})


def order_colour(order: int) -> str:
    """The colour of a derivative order. Order 0 is black."""
    others = [colour for colour in _COLOURS if colour != "#000000"]
    return others[(order - 1) % len(others)] if order else "#000000"


def detector_colour(detector: str) -> str | None:
    """The colour that a built-in detector has wherever colour does not stand for the order."""
    names = ["beam", "banded_mlsd", "mmse", "mlda", "fstd", "ftd", "matched", "psp", "dfe"]
    names += ["mlsd", "matd", "atd"]
    return dict(zip(names, _COLOURS + _DARK, strict=True)).get(detector)


def palette(count: int) -> list[str]:
    """That many colours that can be told apart."""
    listed = _COLOURS + _DARK
    return listed[:count] if count <= len(listed) else sns.color_palette("husl", count).as_hex()


def plain(text: str) -> str:
    """A user's text, escaped so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, paths: Iterable[str | Path]) -> None:
    """Write a figure to each path, in the format of its suffix."""
    paths = list(paths)
    for path, image in zip(paths, render(figure, paths), strict=True):
        write_atomic(path, image)


def render(figure: Figure, paths: Iterable[str | Path]) -> Iterator[bytes]:
    """What `save` writes to each path.

    Matplotlib's warnings are passed on once each, after the path. Those about missing letters are
    joined into one.
    """
    for path in paths:
        kind = Path(path).suffix.lower().lstrip(".")
        if kind not in _METADATA:
            raise InputError(f"{path}: unknown figure format. End the name in .png, .pdf or .svg.")
        image = io.BytesIO()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # What one library deprecates in another is nothing that a user could mend.
            warnings.simplefilter("ignore", DeprecationWarning)
            figure.savefig(image, format=kind, metadata=_METADATA[kind])
        texts = list(dict.fromkeys(str(each.message) for each in caught))
        glyphs = [re.match(r"Glyph (\d+)", text) for text in texts]
        lacking = [chr(int(match[1])) for match in glyphs if match]
        texts = [text for text in texts if not text.startswith("Glyph")]
        if lacking:
            texts.append(
                f"no installed font has {''.join(lacking)}, so it shows boxes. Install Noto Sans "
                "CJK, then delete Matplotlib's font cache and the figure."
            )
        for text in texts:
            warnings.warn(f"{path}: {text}", stacklevel=2)
        yield image.getvalue()
