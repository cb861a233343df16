"""The mean of every sample of a block: the bits convolved with all L taps (Eq. 5).

Short channels add up the tabulated responses to whole bytes of bits. Long ones use the FFT.
Neither drops a tap.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from molrx import lanes
from molrx.arrays import Bits, Floats, aligned
from molrx.compiled import kernel
from molrx.link import Link

_TILE = 32  # symbols whose rates are summed together, in registers
_HALVED_FROM = 96  # symbols
_TABLE_ROWS = 512  # the longest channel for which tables beat the FFT
_BYTES = np.arange(256)

# A sample's flat table, each byte's place and sign in it, how many bytes affect a tile, and what is
# added to every rate.
Response: TypeAlias = tuple[Floats, NDArray[np.int64], Floats, int, float]
RESPONSE = "Tuple((f8[::1], i8[::1], f8[::1], i8, f8))"


def history_length(link: Link) -> int:
    """How many bits before a block affect it, rounded up to whole bytes."""
    return -(-(len(link.taps) - 1) // 8) * 8


class TableRates:
    """Row v of a sample's table is its response to the eight bits of byte v, zero-padded.

    A long channel's table is halved, to stay in the processor's cache. Its bits then count as ±1/2,
    so that a byte's response is minus that of its complement.
    """

    def __init__(self, link: Link) -> None:
        self.noise, self.past = link.noise, history_length(link)
        self.halved = self.past > _HALVED_FROM
        response = link.molecules * link.taps.T
        self.floors = link.noise + self.halved * response.sum(axis=1) / 2
        shifted = np.zeros((link.samples, 8, self.past + 2 * _TILE))
        for bit in range(8):
            first = _TILE - 8 + bit
            shifted[:, bit, first : first + len(link.taps)] = response
        self.tables = aligned((link.samples, 256 >> self.halved, shifted.shape[2]))
        self.tables[:, 0] -= self.halved * shifted.sum(axis=1) / 2
        for bit in range(8 - self.halved):
            np.add(
                self.tables[:, : 1 << bit],
                shifted[:, bit, None],
                self.tables[:, 1 << bit : 2 << bit],
            )
        flipped = (_BYTES >> 7) * self.halved
        self._rows = ((_BYTES ^ 255 * flipped) * shifted.shape[2]).astype(np.int64)
        self._signs = np.where(flipped, -1.0, 1.0)

    def load(self, packed: Bits) -> None:
        """Take the history and the block's bits, eight to a byte, lowest bit first."""
        self.packed = packed

    def fill(self, sample: int, out: Floats) -> None:
        """Write the block's rates at one sample of each symbol."""
        sum_rows(self.packed, self.response(sample), out)

    def response(self, sample: int) -> Response:
        table, reach = self.tables[sample].ravel(), (self.past + _TILE) // 8
        return table, self._rows, self._signs, reach, self.floors[sample]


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


@kernel(f"void(u1[::1], {RESPONSE}, f8[::1])", uses=(lanes,))
def sum_rows(packed: Bits, response: Response, out: Floats) -> None:
    """Each tile of rates is summed in registers, over the bytes that affect it."""
    table, rows, signs, reach, floor = response
    for first in range(0, len(out) // 8, _TILE // 8):
        total = lanes.spread(floor, _TILE)
        for back in range(reach):
            byte = packed[np.uint64(first + reach - 1 - back)]
            total += signs[byte] * lanes.load(table, rows[byte] + 8 * back, _TILE)
        # Rounding can leave a zero just below 0.
        lanes.store(out, 8 * first, lanes.most(total, lanes.spread(0.0, _TILE)))


@kernel("void(f8[:, ::1], i8, f8, f8[::1])")
def _join(pieces: Floats, past: int, noise: float, out: Floats) -> None:
    hop = pieces.shape[1] - past
    for index in range(len(pieces)):
        source, target = pieces[index, past:], out[index * hop : (index + 1) * hop]
        for t in range(len(target)):
            target[t] = noise + max(source[t], 0.0)  # rounding can leave a zero just below 0
