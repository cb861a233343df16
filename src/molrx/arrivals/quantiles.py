"""Poisson counts from their rates and standard normal draws, by inversion.

A Poisson count is the quantile of its distribution at Φ(w), for a normal draw w. At small rates it
is looked up in a table over rates and draws, and at others it comes from its asymptotic expansion
(M. B. Giles, ACM TOMS algorithm 955). Below `EXACT_BELOW`, every count that the table or the
expansion leaves in doubt is settled by the exact CDF.
"""

import functools
import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import register_jitable

from molrx._util.arrays import Bits, Floats
from molrx.kernels import lanes
from molrx.kernels.compiled import helper, kernel

EXACT_BELOW = 3000.0
TABLE_BELOW = 8.0
PER_RATE, _PER_DRAW, COLUMNS = 256, 64, 512  # the table's cells per unit, and its columns
AMBIGUOUS = 255
_CHUNK, _WIDTH = 512, 8  # samples in the cache, and in registers
_NO_TABLE = np.zeros(0, np.uint8)


@register_jitable
def _at_most(rate: float, w: float, count: float) -> bool:
    """Whether Φ(w) <= P(X <= count). Only the smaller tail is summed, so none loses digits."""
    lower = count < rate
    k = count if lower else count + 1
    term = math.exp(k * math.log(rate) - rate - math.lgamma(k + 1))
    total = 0.0
    while term > 1e-17 * total:
        total += term
        term *= k / rate if lower else rate / (k + 1)
        k += -1 if lower else 1
    if lower:
        return math.erfc(-w / math.sqrt(2)) / 2 <= total
    return math.erfc(w / math.sqrt(2)) / 2 >= total


@register_jitable
def _exact(rate: float, w: float, guess: float) -> float:
    if rate <= 0:
        return 0.0
    count = max(guess, 0.0)
    if rate < 2 * TABLE_BELOW:
        count, term = 0.0, math.exp(-rate)
        left = math.erfc(-min(w, 4.0) / math.sqrt(2)) / 2 - term
        while left > 0:
            count += 1
            term *= rate / count
            left -= term
        if w <= 4:
            return count
    while count > 0 and _at_most(rate, w, count - 1):
        count -= 1
    while not _at_most(rate, w, count):
        count += 1
    return count


def count_table(shares: Floats) -> Bits:
    """By rate and by column of the CDF between `shares`: the count, if the whole cell has one."""
    rates = np.arange(TABLE_BELOW * PER_RATE + 1)[:, None] / PER_RATE
    terms = np.cumprod(np.c_[np.exp(-rates), rates / np.arange(1, 40)], axis=1)
    # A count rises by one at each column whose share passes a value of the CDF.
    passed = np.searchsorted(shares, np.cumsum(terms, axis=1), side="right")
    rises = np.zeros((len(rates), COLUMNS + 2), np.uint8)
    np.add.at(rises, (np.arange(len(rates))[:, None], passed), 1)
    counts = np.cumsum(rises, axis=1, dtype=np.uint8)[:, :-1]
    return np.where(counts[:-1, :-1] == counts[1:, 1:], counts[1:, 1:], np.uint8(AMBIGUOUS))


@functools.cache
def _table() -> Bits:
    draws = (np.arange(COLUMNS + 1) - COLUMNS / 2) / _PER_DRAW
    table = count_table(np.array([math.erfc(-w / math.sqrt(2)) / 2 for w in draws]))
    table[:, [0, -1]] = AMBIGUOUS  # these columns also hold all draws beyond them
    return table.ravel()


def poisson_quantiles(
    unit: Floats, scale: float, offset: float, draws: Floats, out: Floats
) -> None:
    """The count for each normal draw, at the rate offset + scale·unit."""
    if spare := -len(out) % _WIDTH:
        unit, draws, whole = (np.append(each, np.zeros(spare)) for each in (unit, draws, out))
        poisson_quantiles(unit, scale, offset, draws, whole)
        out[:] = whole[: len(out)]
    elif offset >= EXACT_BELOW:
        _large_counts(unit, scale, offset, draws, out)
    else:
        table = _table() if offset < TABLE_BELOW else _NO_TABLE
        _any_counts(unit, scale, offset, draws, table, out)


@helper
def _expand(rate: Any, w: Any) -> tuple[Any, int]:
    """Counts for `_WIDTH` lanes, and a bit for each that may be off.

    For w from -0.8·√rate to 3·√rate, the series is within 0.02·(1 + |w|^5 / 8) / rate^1.5. Its
    1/√rate is good to 7e-6, which below `EXACT_BELOW` adds under a tenth of that.
    """
    root, w2 = lanes.sqrt(rate), w * w
    inverse = lanes.nearly_inverse(root)
    inverse = inverse * (2 - root * inverse)
    inverse = inverse * (2 - root * inverse)
    later = w * (-1 / 36 - w2 * (1 / 72))
    later += inverse * (-8 / 405 + w2 * (7 / 810 + w2 * (1 / 270)))
    excess = root * w + (1 / 3 + w2 * (1 / 6) + inverse * later)
    whole = lanes.floor(rate)  # set aside, so that the fraction keeps its digits at any rate
    above = rate - whole + excess
    error = (0.03 + 0.03 / 8 * w2 * w2 * lanes.size(w)) * (inverse * inverse * inverse)
    off = lanes.size(above - lanes.floor(above) - 0.5) + error
    off = lanes.most(off, lanes.size(w * inverse - 1.1) - 1.4)
    return whole + lanes.floor(above), lanes.less(lanes.spread(0.5, _WIDTH), off)


@kernel("void(f8[::1], f8, f8, f8[::1], f8[::1])", uses=(lanes,))
def _large_counts(unit: Floats, scale: float, offset: float, draws: Floats, counts: Floats) -> None:
    """Counts when every rate is at least `EXACT_BELOW`. The length is a multiple of `_WIDTH`."""
    for i in range(0, len(draws), _WIDTH):
        rates, normals = offset + scale * lanes.load(unit, i, _WIDTH), lanes.load(draws, i, _WIDTH)
        lanes.store(counts, i, _expand(rates, normals)[0])


@kernel("void(f8[::1], f8, f8, f8[::1], u1[::1], f8[::1])", uses=(lanes,))
def _any_counts(
    unit: Floats, scale: float, offset: float, draws: Floats, table: Bits, counts: Floats
) -> None:
    """Counts at any rates, each by its own method. The length is a multiple of `_WIDTH`."""
    cells, found = np.empty(_CHUNK, np.int32), np.zeros(_CHUNK, np.uint8)
    unsure, eights = np.empty(_CHUNK // _WIDTH, np.int64), found.view(np.uint64)
    for start in range(0, len(draws), _CHUNK):
        base, normal = unit[start : start + _CHUNK], draws[start : start + _CHUNK]
        out, tabled = counts[start : start + _CHUNK], 0
        for i in range(len(out) if offset < TABLE_BELOW else 0):
            rate = offset + scale * base[i]
            tabled += rate < TABLE_BELOW
            row = np.int32((rate if rate < TABLE_BELOW else 0.0) * PER_RATE)
            column = np.int32(normal[i] * _PER_DRAW + COLUMNS / 2)
            cells[i] = row * COLUMNS + min(max(column, np.int32(0)), np.int32(COLUMNS - 1))
        for i in range(len(out) if tabled else 0):
            found[i] = table[np.uint32(cells[i])]
        if tabled == len(out):
            for i in range(len(out)):
                out[i] = found[i]
        else:
            for j in range(len(out) // _WIDTH):
                rates = offset + scale * lanes.load(base, j * _WIDTH, _WIDTH)
                expanded, mask = _expand(rates, lanes.load(normal, j * _WIDTH, _WIDTH))
                lanes.store(out, j * _WIDTH, expanded)
                unsure[j] = mask & ~lanes.less(rates, lanes.spread(TABLE_BELOW, _WIDTH))
            for j in range(len(out) // _WIDTH):  # apart, so that the loop above has no call
                mask = unsure[j]
                while mask:
                    i, mask = j * _WIDTH + trailing_zeros(mask), mask & (mask - 1)
                    if offset + scale * base[i] < EXACT_BELOW:
                        out[i] = _exact(offset + scale * base[i], normal[i], out[i])
            for i in range(len(out) if tabled else 0):
                in_table, count, cell = offset + scale * base[i] < TABLE_BELOW, out[i], found[i]
                out[i] = np.float64(cell) if in_table else count
                found[i] = cell if in_table else np.uint8(0)
        for j in range(len(out) // 8 if tabled else 0):
            if eights[j] & np.uint64(0x8080808080808080):
                for i in range(8 * j, 8 * j + 8):
                    if found[i] == AMBIGUOUS:
                        out[i] = _exact(offset + scale * base[i], normal[i], out[i])
