"""The mean of every sample of a block: the bits convolved with all L taps (Eq. 5).

Short channels add up the tabulated responses to whole bytes of bits. Long ones use the FFT.
Neither drops a tap.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from molrx.arrays import Bits, Floats, aligned
from molrx.compiled import kernel
from molrx.link import Link

_TILE = 32  # symbols whose rates are summed together, in registers
_TABLE_ROWS = 512  # the longest channel for which tables beat the FFT


def history_length(link: Link) -> int:
    """How many bits before a block affect it, rounded up to whole bytes."""
    return -(-(len(link.taps) - 1) // 8) * 8


class TableRates:
    """Row v of a sample's table is its response to the eight bits of byte v, zero-padded."""

    def __init__(self, link: Link) -> None:
        self.noise = link.noise
        self.past = history_length(link)
        shifted = np.zeros((link.samples, 8, self.past + 2 * _TILE))
        for bit in range(8):
            first = _TILE - 8 + bit
            shifted[:, bit, first : first + len(link.taps)] = link.molecules * link.taps.T
        self.tables = aligned((link.samples, 256, shifted.shape[2]))
        for bit in range(8):
            self.tables[:, 1 << bit : 2 << bit] = self.tables[:, : 1 << bit] + shifted[:, bit, None]

    def load(self, packed: Bits) -> None:
        """Take the history and the block's bits, eight to a byte, lowest bit first."""
        self.packed = packed

    def fill(self, sample: int, out: Floats) -> None:
        """Write the block's rates at one sample of each symbol."""
        _sum_rows(self.packed, self.past // 8, self.tables[sample], self.noise, out)


class FourierRates:
    """Overlap-save convolution, with the interface of `TableRates`."""

    def __init__(self, link: Link) -> None:
        self.noise = link.noise
        self.past = history_length(link)
        stretch = 4 if link.taps.size <= 2**20 else 2  # longer is faster, but takes memory
        self.size = max(4096, 1 << (stretch * self.past).bit_length())
        self.responses = np.fft.rfft(link.molecules * link.taps.T, self.size)

    def load(self, packed: Bits) -> None:
        hop = self.size - self.past
        pieces = -(-(8 * len(packed) - self.past) // hop)
        bits = np.unpackbits(packed, bitorder="little")
        padded = np.zeros(pieces * hop + self.past)
        padded[: len(bits)] = bits
        self.spectra = np.fft.rfft(
            np.lib.stride_tricks.sliding_window_view(padded, self.size)[::hop]
        )
        self.product = np.empty_like(self.spectra)
        self.pieces = np.empty((pieces, self.size))

    def fill(self, sample: int, out: Floats) -> None:
        np.multiply(self.spectra, self.responses[sample], out=self.product)
        np.fft.irfft(self.product, out=self.pieces)
        _join(self.pieces, self.past, self.noise, out)


def rates_for(link: Link) -> TableRates | FourierRates:
    """The faster method for this link."""
    small = len(link.taps) <= _TABLE_ROWS and link.taps.size <= 32 * _TABLE_ROWS
    return TableRates(link) if small else FourierRates(link)


@intrinsic
def _add_tile(_context: Any, total: Any, _at: Any, table: Any, _start: Any, _other: Any) -> Any:
    """total[at:][:_TILE] += table.flat[start:][:_TILE] + table.flat[other:][:_TILE]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), _TILE).as_pointer()

        def pointer(array: int, index: int) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            return builder.bitcast(builder.gep(data, [arguments[index]]), vector)

        total, at, table, start, other = range(5)  # the places of the arguments
        target, first, second = pointer(total, at), pointer(table, start), pointer(table, other)
        pair = builder.fadd(builder.load(first, align=8), builder.load(second, align=8))
        builder.store(builder.fadd(builder.load(target, align=8), pair), target, align=8)

    return types.void(total, types.int64, table, types.int64, types.int64), emit


@kernel("void(u1[::1], i8, f8[:, ::1], f8, f8[::1])")
def _sum_rows(packed: Bits, past: int, table: Floats, noise: float, out: Floats) -> None:
    width, reach = table.shape[1], past + _TILE // 8
    for start in range(0, len(out), _TILE):
        newest = np.uint64(start // 8 + reach - 1)
        for t in range(_TILE):
            out[np.uint64(start + t)] = noise
        for back in range(0, reach - 1, 2):
            first = packed[newest - np.uint64(back)] * width + 8 * back
            second = packed[newest - np.uint64(back + 1)] * width + 8 * back + 8
            _add_tile(out, start, table, first, second)
        if reach % 2:  # row 0 is all zeros
            _add_tile(out, start, table, packed[start // 8] * width + 8 * (reach - 1), 0)


@kernel("void(f8[:, ::1], i8, f8, f8[::1])")
def _join(pieces: Floats, past: int, noise: float, out: Floats) -> None:
    hop = pieces.shape[1] - past
    for index in range(len(pieces)):
        source, target = pieces[index, past:], out[index * hop : (index + 1) * hop]
        for t in range(len(target)):
            target[t] = noise + max(source[t], 0.0)  # rounding can leave a zero just below 0
