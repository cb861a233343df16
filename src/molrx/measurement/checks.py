"""Refusing what cannot be decoded, and noting what is doubtful."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx.derivative import check_order
from molrx.detectors.estimation.window import check_filter
from molrx.detectors.registry import DETECTORS, trainable
from molrx.detectors.search.branches import check_trellis
from molrx.errors import InputError
from molrx.measurement.binning import Signal
from molrx.measurement.judging import is_firm
from molrx.measurement.results import Track
from molrx.measurement.timing import Timing

MAX_BINS = 10_000_000  # symbols times N
MAX_DELAY = 2_000  # symbols
LEAST_TRAIN = 8

NamedOrder: TypeAlias = tuple[str, int]  # a detector's name, and its order


def checked_trace(time: ArrayLike, value: ArrayLike) -> tuple[Floats, Floats]:
    times = checks.floats("time", time, finite=False)
    values = checks.floats("value", value, finite=False)
    if times.ndim != 1 or times.shape != values.shape or len(times) < 2:
        raise InputError(
            f"time has shape {times.shape} and value {values.shape}. "
            "Give two flat arrays of one length, with at least two readings."
        )
    if not (np.isfinite(times).all() and np.isfinite(values).all()):
        raise InputError("the trace holds NaN or infinity. Remove those readings.")
    if (np.diff(times) < 0).any():
        raise InputError("time goes backwards. Sort the readings by time.")
    return times, values


def checked_bits(bits: ArrayLike, train: int | None, window: int) -> tuple[Bits, int]:
    """The known bits, and how many of them are for training."""
    known = checks.floats("bits", bits)
    if known.ndim != 1 or not np.isin(known, (0, 1)).all():
        raise InputError("bits must be a flat sequence of the numbers 0 and 1.")
    train = len(known) if train is None else checks.whole("train", train, -(2**63))
    if train > len(known):
        raise InputError(f"train is {train}, but only {len(known)} bits are known. Lower it.")
    least = max(LEAST_TRAIN, 4 * window)
    if train < least:
        fix = "Train on more bits" + (", or lower the window." if least > LEAST_TRAIN else ".")
        raise InputError(f"train is {train}, but the fit needs at least {least} bits. {fix}")
    ones = int(known[:train].sum())
    if min(ones, train - ones) < 2:
        raise InputError(
            f"{ones} of the {train} training bits are 1, but the fit needs at least two 0s and "
            "two 1s. Train on more bits."
        )
    return known.astype(np.uint8), train


def checked_count(count: int | None, known: int, train: int) -> int | None:
    """The length of the message, or None if it lasts to the end of the trace."""
    if count is None:
        return known if known > train else None
    if (count := checks.whole("count", count)) <= train:
        raise InputError(f"count is {count}, which includes the {train} training bits. Raise it.")
    return count


def checked_delay(symbol_s: float, max_delay_s: float | None) -> float | None:
    if max_delay_s is None:
        return None
    if (
        not 0
        <= (max_delay_s := checks.real("the longest delay", max_delay_s))
        <= MAX_DELAY * symbol_s
    ):
        raise InputError(
            f"the longest delay is {max_delay_s} s. Give 0 to {MAX_DELAY * symbol_s:g} s "
            f"({MAX_DELAY:,} symbols), and add any more to the start."
        )
    return max_delay_s


def checked_runs(
    detectors: Sequence[str] | None, orders: Sequence[int] | None, samples: int, window: int
) -> list[NamedOrder]:
    """Each detector at each order that it takes."""
    names = checks.listed("detectors", trainable() if detectors is None else detectors)
    names = [checks.instance("a detector's name", name, str).lower() for name in names]
    orders = checks.listed("orders", range(min(4, samples)) if orders is None else orders)
    orders = sorted({checks.whole("order", order) for order in orders})
    if not 1 <= samples <= limits.SAMPLES:
        raise InputError(f"samples is {samples}. Give 1 to {limits.SAMPLES} samples per symbol.")
    if window < 1:
        raise InputError(f"window is {window}. Give at least 1 symbol.")
    check_trellis(window, samples)
    check_filter(window, samples)
    if not names or not orders:
        raise InputError("nothing to run. Name at least one detector and one order.")
    for name in names:
        if name not in trainable():
            raise InputError(f"unknown detector {name!r}. Use {', '.join(trainable())}.")
    for order in orders:
        check_order(order, samples)
    taken = {name: orders if "order" in DETECTORS[name].options else [0] for name in names}
    return [(name, order) for name in taken for order in taken[name]]


def check_coverage(time: Floats, symbol_s: float, start_s: float, train: int) -> None:
    """Refuse a trace that misses the training bits, as one in the wrong unit of time does."""
    end_s = start_s + train * symbol_s
    fix = "Check the start, the symbol duration and the unit of time (--time-unit)."
    # A recording may begin after the first release, as long as the pulse has not arrived.
    if time[0] > (start_s + end_s) / 2 or time[-1] < end_s - symbol_s:
        raise InputError(
            f"the trace runs from {time[0]:.12g} to {time[-1]:.12g} s, but the training bits were "
            f"sent from {start_s:.12g} to {end_s:.12g} s. {fix}"
        )
    readings = len(np.unique(time[(time >= start_s) & (time <= end_s)]))
    if readings < 0.9 * train:
        raise InputError(
            f"the trace has {readings} distinct times during the {train} training bits, "
            f"fewer than one per symbol. {fix}"
        )


def timing_notes(timing: Timing) -> list[str]:
    if timing.period:
        return [
            f"the training bits repeat every {timing.period} symbols, which hides the delay. "
            "It is assumed to be shorter than that, and a 1 to raise the reading. "
            "Train on irregular bits to be sure."
        ]
    if timing.chance > 0.01:
        return [
            "the training bits match the trace no better than chance might, so the decisions may "
            "be meaningless. Check the bits, the start and the symbol duration, train on more "
            "bits, or set the longest delay (--max-delay-s)."
        ]
    return []


def rival_notes(rivals: Sequence[float], start_s: float, symbol_s: float) -> list[str]:
    starts = ", ".join(f"{round(start_s + lag * symbol_s, 3):.13g}" for lag in rivals[:3])
    text = (
        f"the training bits fit nearly as well from another start: {starts} s, against the "
        f"{round(start_s, 3):.13g} s that was used. Train on more bits, or give --start-s and a "
        "short --max-delay-s."
    )
    return [text] * bool(rivals)


def switch_notes(values: Floats) -> list[str]:
    """Doubt readings that keep to two levels, as the signal that drives a valve does."""
    low, high = np.quantile(values, [0.002, 0.998]) / 2
    sides = values[values <= low + high], values[values > low + high]
    near = (abs(side / 2 - np.median(side / 2)) <= 0.03 * (high - low) for side in sides)
    if not all(map(len, sides)) or any(each.mean() < 0.9 for each in near):
        return []
    return [
        "the readings keep to two levels, as the sent bits or a valve's signal would. If so, these "
        "errors say nothing about the link. Choose the sensor with --value-column."
    ]


def drift_notes(track: Track, symbol_s: float, may_slip: bool) -> list[str]:
    """What changed enough that the owner of the testbed should know, if the fit supports it."""
    notes = []
    is_paced = "clock" in track.parts and not may_slip and is_firm(track.margin)
    if is_paced and abs(track.symbol_s / symbol_s - 1) > 0.002:
        notes.append(f"a symbol lasts {track.symbol_s:.4g} s on this clock, not {symbol_s:g} s.")
    low, high = np.argmin(track.gain), np.argmax(track.gain)
    if track.gain[high] > 1.5 * track.gain[low]:
        first, last = sorted([low, high])
        span = f"from bit {first + 1} to bit {last + 1}"
        if all(is_firm(track.margin[max(k - 12, 0) : k + 12]) for k in (low, high)):
            factor = track.gain[last] / track.gain[first]
            notes.append(f"the gain changed by a factor of {factor:.2g} {span}, and was followed.")
        else:
            notes.append(
                f"the gain seems to change {span}, but the fit there is too poor to say by how "
                "much. --gain fixed shows the result without it."
            )
    return notes


def sampling_notes(signal: Signal, delay: float, count: int, samples: int) -> list[str]:
    """Where the bins of the decoded symbols rest on interpolation."""
    inside = signal.time[(signal.time > delay) & (signal.time < delay + count)]
    notes = []
    if len(inside) < 0.95 * count * samples:
        notes.append(
            f"the trace has {len(inside) / count:.1f} readings per symbol, so its {samples} "
            "samples per symbol are interpolated. Lower samples."
        )
    edges = np.concatenate([[delay], inside, [delay + count]])
    gaps = np.diff(edges)
    if (long := gaps > max(0.75, 3 * np.median(gaps))).any():
        notes.append(
            f"{long.sum()} gap(s) in the readings were bridged by straight lines. The longest "
            f"lasts {gaps.max():.1f} symbols, from bit {int(edges[gaps.argmax()] - delay) + 1}."
        )
    return notes
