"""Judging decisions by the trace alone, with none of the unseen bits."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from molrx._util.arrays import Bits, Floats
from molrx.measurement.binning import Signal
from molrx.measurement.timing import Timing
from molrx.measurement.tracking.kalman import BINS, WINDOW, best_start

_AHEAD, _BACK = 2, 4  # bits around a symbol that explain it
_STRETCH = 16  # symbols over which the fit is judged
_POOR = 0.07  # a mean squared error at which about one bit in thirty is wrong
_LONGEST_RUN = 30  # equal bits, which random data hardly ever hold


def unexplained(binned: Floats, bits: Bits) -> float:
    """The log residual variance per bin, when a symbol is regressed on its bits and the last."""
    size = binned.shape[1]
    if len(bits) < 3 * (_AHEAD + _BACK + 2 * size):
        return 0.0
    near = sliding_window_view(bits, _BACK + 1 + _AHEAD)
    before, own = (binned[_BACK + i :][: len(near)] for i in (-1, 0))
    moments = np.cov(np.c_[near, before, own].T) + 1e-12 * np.eye(near.shape[1] + 2 * size)
    return (np.linalg.slogdet(moments)[1] - np.linalg.slogdet(moments[:-size, :-size])[1]) / size


def most_credible(signal: Signal, lag: float, decisions: Sequence[Bits]) -> list[int]:
    """The indices of the decisions that explain the signal best."""
    binned = signal.symbols(lag, len(decisions[0]), BINS)
    distinct = {bits.tobytes(): bits for bits in decisions}
    scores = {key: unexplained(binned, bits) for key, bits in distinct.items()}
    return [i for i, bits in enumerate(decisions) if scores[bits.tobytes()] == min(scores.values())]


def margins(signal: Signal, timing: Timing, bits: Bits, train: int) -> Floats:
    """How firmly the training's equaliser backs each of `bits`: 1 on target, 0 on its threshold."""
    start = best_start(signal, bits[: min(train, 1000)], timing.delays[::2], 1.0)
    binned = signal.symbols(start.cursor - 1, len(bits) + WINDOW, BINS)
    past = sliding_window_view(np.r_[np.zeros(WINDOW - 1), bits[:-1]], WINDOW - 1)[:, ::-1]
    inputs = [*(binned[i : i + len(bits)] for i in range(WINDOW + 1)), past, np.ones(len(bits))]
    output = (np.column_stack(inputs) - start.centre) @ start.weights
    return (2 * output - 1) * (2.0 * bits - 1)


def is_firm(margin: Floats) -> bool:
    """Whether these decisions keep well clear of the threshold."""
    return not margin.size or bool(np.mean((margin - 1) ** 2) / 4 < _POOR)


def fit_notes(margin: Floats, bits: Bits, train: int) -> list[str]:
    """Notes on where the fit first degrades, and on where the pulses stop."""
    errors, notes = (np.minimum(margin - 1, 0.3) / 2) ** 2, []
    usual = errors[WINDOW:train].mean()
    if usual > _POOR:
        notes.append("the fit is poor even on the training bits, so any decision may be wrong.")
    level = max(_POOR, 3 * usual)
    later = np.minimum(errors[train:-WINDOW], 0.3)
    if len(later) >= _STRETCH:
        poor = np.flatnonzero(sliding_window_view(later, _STRETCH).mean(axis=1) > level)
        if poor.size:
            first = train + poor[0] + int(np.argmax(later[poor[0] :] > level)) + 1
            notes.append(
                f"the fit degrades from bit {first}, so later decisions may be wrong. "
                "--plot shows the margin."
            )
    changes = np.r_[0, np.flatnonzero(np.diff(bits.astype(int))) + 1, len(bits)]
    runs = np.flatnonzero((np.diff(changes) >= _LONGEST_RUN) & (changes[1:] > train))
    if runs.size:
        first, stop = changes[runs[0]], changes[runs[0] + 1]
        notes.append(
            f"bits {first + 1} to {stop} are all {bits[first]}. Unless they were sent so, the "
            f"message has ended or the fit degrades from bit {first + 1}."
        )
    return notes
