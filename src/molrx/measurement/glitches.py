"""Readings that cannot be signal, such as a logger's -999 or an instrument's overflow marker."""

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Floats

_FAR = 20  # times the usual range
_OVERFLOW = 1e30  # instruments write 9.9e37


def find_glitches(time: Floats, value: Floats, symbol_s: float, pulses: int) -> NDArray[np.intp]:
    """The places of readings far outside the usual range, given the least number of pulses.

    The range ignores the highest and the lowest symbols, but fewer than half as many as there are
    pulses, so it covers a pulse however narrow or rare they are. Overflow markers are found in any
    number.

    >>> find_glitches(np.arange(8.0), np.array([0, 1, 0, 1, -999, 1, 0, 1.0]), 1, pulses=4)
    array([4])
    """
    marked = np.abs(value) >= _OVERFLOW
    if not 0 < np.abs(value[~marked]).max(initial=0) < 1e-6 * _OVERFLOW:
        marked[:] = False  # it is just a large unit
    marked[~marked] = _far(time[~marked], value[~marked], symbol_s, pulses)
    return np.flatnonzero(marked)


def _far(time: Floats, value: Floats, symbol_s: float, pulses: int) -> NDArray[np.bool_]:
    with np.errstate(over="ignore"):
        symbols = np.floor(time / symbol_s)
    starts = np.flatnonzero(np.append(True, symbols[1:] != symbols[:-1]))
    ignored = (min(pulses, len(starts)) - 1) // 2
    scaled = value / (4 * _FAR)  # so that nothing below overflows
    low = np.sort(np.minimum.reduceat(scaled, starts))[ignored]
    high = np.sort(np.maximum.reduceat(scaled, starts))[-1 - ignored]
    margin = _FAR * (high - low) if low < high else np.inf
    return np.asarray((scaled < low - margin) | (scaled > high + margin))


def glitch_notes(time: Floats, value: Floats, glitches: NDArray[np.intp]) -> list[str]:
    """Notes on the readings left out, and on any that could be a marker or a saturated pulse."""
    notes = [
        f"{len(glitches)} reading(s) lay far outside the usual range, and were left out. The first "
        f"is {value[first]:.6g} at {time[first]:.12g} s."
        for first in glitches[:1]
    ]
    levels, counts = np.unique(np.delete(value, glitches) / 2, return_counts=True)
    for end, rest in ((0, levels[1:]), (-1, levels[:-1])):
        if len(rest) > 2 and np.abs(rest - levels[end]).min() / _FAR > np.ptp(rest):
            notes.append(
                f"{counts[end]} readings are exactly {2 * levels[end]:.6g}, far from all others, "
                "and were taken as signal. If that value marks a fault, remove them."
            )
    return notes
