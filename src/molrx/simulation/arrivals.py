"""Molecule counts from their rates and standard normal draws (Eqs. 5 and 6).

A Poisson count is the quantile of its distribution at Φ(w), for a normal draw w. At small rates it
is looked up in a table over rates and draws, and at others it comes from its asymptotic expansion
(M. B. Giles, ACM TOMS algorithm 955). Below `EXACT_BELOW`, every count that the table or the
expansion leaves in doubt is settled by the exact CDF.
"""

import functools
import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from molrx import vector_math
from molrx.arrays import Bits, Floats
from molrx.compiled import helper, kernel
from molrx.vector_math import rough_inverse

EXACT_BELOW = 3000.0
TABLE_BELOW = 8.0
_SINGLE_BELOW = 30_000.0  # among lower rates, those up to this one are settled exactly too
PER_RATE, _PER_DRAW, COLUMNS = 256, 64, 512  # the table's cells per unit, and its columns
DOUBT = 255
_CHUNK = 512
_NO_TABLE = np.zeros(0, np.uint8)


_SERIES = (1 / 3, 1 / 6, -1 / 36, -1 / 72, -8 / 405, 7 / 810, 1 / 270)
_SINGLE = tuple(map(np.float32, _SERIES))
_BOUNDS = tuple(map(np.float32, (0.5, 0.03, 0.03 / 8, 5e-7, 40, 1.9, 1.1)))


@helper
def _excess(root: Any, inverse: Any, w: Any, c: Any) -> Any:
    """How far the continuous quantile lies above the rate, in the precision of the arguments."""
    w2 = w * w
    second, third = w * (c[2] + w2 * c[3]), c[4] + w2 * (c[5] + w2 * c[6])
    return root * w + (c[0] + w2 * c[1] + inverse * (second + inverse * third))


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
    return np.where(counts[:-1, :-1] == counts[1:, 1:], counts[1:, 1:], np.uint8(DOUBT))


@functools.cache
def _table() -> Bits:
    draws = (np.arange(COLUMNS + 1) - COLUMNS / 2) / _PER_DRAW
    table = count_table(np.array([math.erfc(-w / math.sqrt(2)) / 2 for w in draws]))
    table[:, [0, -1]] = DOUBT  # these columns also hold all draws beyond them
    return table.ravel()


def poisson_at(unit: Floats, scale: float, offset: float, draws: Floats, out: Floats) -> None:
    """The count for each normal draw, at the rate offset + scale·unit."""
    poisson_quantiles(unit, scale, offset, draws, table_for(offset), out)


def table_for(least_rate: float) -> Bits:
    return _table() if least_rate < TABLE_BELOW else _NO_TABLE


@helper
def _expand(
    unit: Floats, scale: float, offset: float, draws: Floats, out: Floats, rooms: Any
) -> None:
    """The expansion's counts, in single precision. Where `rooms` is negative, one may be off.

    For w from -0.8·√rate to 3·√rate, the series is within 0.02·(1 + |w|^5 / 8) / rate^1.5, and
    rounding adds under 3e-7 of the excess.
    """
    half, least, growth, rounding, spare, reach, middle = _BOUNDS
    for i in range(len(out)):
        rate, w = offset + scale * unit[i], np.float32(draws[i])
        rate = rate if rate > TABLE_BELOW else TABLE_BELOW
        whole, root = np.floor(rate), np.sqrt(np.float32(rate))
        inverse = np.float32(1) / root
        above = np.float32(rate - whole) + _excess(root, inverse, w, _SINGLE)
        out[i] = whole + np.floor(above)
        doubt = (least + growth * (w * w) * (w * w) * abs(w)) * (inverse * inverse * inverse)
        doubt += rounding * (abs(root * w) + spare)
        doubt = doubt if abs(w - middle * root) < reach * root else spare
        rooms[i] = (half - doubt) - abs(above - np.floor(above) - half)


@helper
def _large(rate: float, w: float) -> float:
    """The whole part is set aside, so the fraction keeps its digits at any rate."""
    whole, root = np.floor(rate), np.sqrt(rate)
    return whole + np.floor(rate - whole + _excess(root, rough_inverse(root), w, _SERIES))


@kernel("void(f8[::1], f8, f8, f8[::1], u1[::1], f8[::1])", uses=(vector_math,))
def poisson_quantiles(
    unit: Floats, scale: float, offset: float, draws: Floats, table: Bits, counts: Floats
) -> None:
    if offset >= EXACT_BELOW:
        for i in range(len(draws)):
            counts[i] = _large(offset + scale * unit[i], draws[i])
        return
    cells, found = np.empty(_CHUNK, np.int32), np.zeros(_CHUNK, np.uint8)
    words, rooms = found.view(np.uint64), np.empty(_CHUNK, np.float32)
    for start in range(0, len(draws), _CHUNK):
        base, normal = unit[start : start + _CHUNK], draws[start : start + _CHUNK]
        out, large, tiny = counts[start : start + _CHUNK], 0, 0
        for i in range(len(out) if offset < TABLE_BELOW else 0):
            rate = offset + scale * base[i]
            tiny += rate < TABLE_BELOW
            row = np.int32((rate if rate < TABLE_BELOW else 0.0) * PER_RATE)
            column = np.int32(normal[i] * _PER_DRAW + COLUMNS / 2)
            cells[i] = row * COLUMNS + min(max(column, np.int32(0)), np.int32(COLUMNS - 1))
        for i in range(len(out) if tiny else 0):
            found[i] = table[np.uint32(cells[i])]
        for i in range(len(out) if tiny < len(out) else 0):
            rate = offset + scale * base[i]
            large += (rate >= EXACT_BELOW) + ((rate >= _SINGLE_BELOW) << 16)
        large, huge = large & 0xFFFF, large >> 16
        if large == len(out):
            for i in range(len(out)):
                out[i] = _large(offset + scale * base[i], normal[i])
            continue
        if tiny < len(out):
            _expand(base, scale, offset, normal, out, rooms)
        if tiny == len(out):
            for i in range(len(out)):
                out[i] = found[i]
        elif tiny:
            for i in range(len(out)):
                looked, count, flag = offset + scale * base[i] < TABLE_BELOW, out[i], found[i]
                out[i] = np.float64(flag) if looked else count
                found[i] = flag if looked else np.uint8(DOUBT * (rooms[i] < 0))
        else:
            for i in range(len(out)):
                found[i] = DOUBT * (rooms[i] < 0)
        for i in range(len(out) if huge else 0):
            rate, count, flag = offset + scale * base[i], out[i], found[i]
            other = _large(rate, normal[i])
            out[i] = other if rate >= _SINGLE_BELOW else count
            found[i] = np.uint8(0) if rate >= _SINGLE_BELOW else flag
        for j in range((len(out) + 7) // 8):
            if words[j] & np.uint64(0x8080808080808080):
                for i in range(8 * j, min(8 * j + 8, len(out))):
                    if found[i] == DOUBT:
                        out[i] = _exact(offset + scale * base[i], normal[i], out[i])


@kernel("void(f8[::1], f8, f8, f8[::1], f8[::1])")
def gaussian_at(unit: Floats, scale: float, offset: float, draws: Floats, out: Floats) -> None:
    """For each normal draw, one whose mean and variance are offset + scale·unit."""
    for i in range(len(draws)):
        rate = offset + scale * unit[i]
        out[i] = rate + np.sqrt(rate) * draws[i]


def poisson_counts(rates: Floats, draws: Floats) -> None:
    """Replace each normal draw by a Poisson count of the matching rate."""
    poisson_at(rates, 1.0, 0.0, draws.copy(), draws)


def gaussian_counts(rates: Floats, draws: Floats) -> None:
    """Replace each normal draw by one whose mean and variance are the matching rate."""
    gaussian_at(rates, 1.0, 0.0, draws.copy(), draws)


SAMPLERS = {"poisson": poisson_counts, "gaussian": gaussian_counts}
SCALED = {"poisson": poisson_at, "gaussian": gaussian_at}
