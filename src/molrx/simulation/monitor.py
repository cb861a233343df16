"""Scoring one receiver's decisions against the bits that were sent."""

import math

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Bits
from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.kernels.compiled import kernel
from molrx.link import Link
from molrx.simulation.counts import BATCH_PER_BURST, ERRORS_PER_BURST, LEAST_BATCHES, Counts
from molrx.simulation.scoring import Scored
from molrx.transmitter.alphabet import ON_OFF
from molrx.transmitter.base import Transmitter

# The slots of the running sums: those of `Counts` over bits, and then the batch in progress.
_BITS, _ERRORS = Counts._fields.index("bits"), Counts._fields.index("errors")
_OPEN_BITS = Counts._fields.index("symbols")
_OPEN_ERRORS = _OPEN_BITS + 1

_LONGEST_WARM_UP = 2**19  # for a receiver that never regains lock, and so has no steady state


def batch_length(memory: int, max_bits: int, burst: float = 1.0) -> int:
    """Bits per batch: long beside the channel and any burst, but enough batches for short runs."""
    usual = min(max(1024, 4 * memory), max_bits // LEAST_BATCHES)
    return max(usual, memory, math.ceil(BATCH_PER_BURST * burst))


class Monitor:
    """Skips `warm_up` decisions, then counts until `max_bits`, or until the counts suffice."""

    def __init__(
        self,
        warm_up: int,
        batch: int,
        max_bits: int,
        min_errors: int,
        burst: float = 1.0,
        alphabet: Transmitter = ON_OFF,
    ) -> None:
        self.batch, self.max_bits, self.min_errors, self.burst = batch, max_bits, min_errors, burst
        self.done = False
        self._skip, self._alphabet, self._symbols = warm_up, alphabet, np.zeros(2, np.int64)
        self._sums = np.zeros(_OPEN_ERRORS + 1, np.int64)

    @property
    def counts(self) -> Counts:
        return Counts(*self._sums[:_OPEN_BITS].tolist(), *self._symbols.tolist())

    @classmethod
    def for_stream(
        cls, detector: Detector, link: Link, max_bits: int, min_errors: int, burst: float
    ) -> "Monitor":
        """The monitor of a stream, whose warm-up is long enough for bursts to begin."""
        for_bursts = min(int(BATCH_PER_BURST * burst / 2), _LONGEST_WARM_UP)
        alphabet = link.alphabet
        warm_up = alphabet.bits_in(
            max(1024, 2 * link.memory, traits.run_up_of(detector), alphabet.symbols_for(for_bursts))
        )
        batch = batch_length(alphabet.bits_in(link.memory), max_bits, burst)
        return cls(warm_up, batch + -batch % alphabet.bits, max_bits, min_errors, burst, alphabet)

    def update(self, scored: Scored) -> None:
        sent, decided, bits, word = *scored[:2], self._alphabet.bits, self._alphabet.word
        skipped = min(self._skip, len(decided))
        self._skip -= skipped
        least = max(self.min_errors, int(self.min_errors * self.burst / ERRORS_PER_BURST))
        pause = least if self.min_errors else self.max_bits + 1
        start, stop = skipped, len(decided)
        while start < stop and not self.done:
            rule = self.batch, self.max_bits, pause
            start += _count(sent[start:stop], decided[start:], *rule, self._sums)
            counts = self.counts
            self.done = counts.bits == self.max_bits or counts.suffice(self.min_errors, self.burst)
        if bits * word > 1 or self._alphabet.encoder.states > 1:
            counted = slice(skipped // bits * word, -(-start // bits) * word)
            wrong = scored.sent_symbols[counted] != scored.decided_symbols[counted]
            self._symbols += [len(wrong), int(np.count_nonzero(wrong))]


@kernel("i8(u1[::1], u1[::1], i8, i8, i8, i8[::1])")
def _count(
    sent: Bits, decided: Bits, batch: int, max_bits: int, pause: int, sums: NDArray[np.int64]
) -> int:
    """Count up to the end of a batch with `pause` errors in all. Returns the bits taken."""
    start = 0
    while start < len(sent):
        size = min(batch, max_bits - sums[_BITS])
        stop = min(len(sent), start + size - sums[_OPEN_BITS])
        left, right = sent[start:stop], decided[start:stop]
        errors = sums[_OPEN_ERRORS]
        for first in range(0, len(left), 128):  # so that a sum fits a byte, 32 to a register
            ours, theirs, few = left[first : first + 128], right[first : first + 128], np.uint8(0)
            for t in range(len(ours)):
                few = np.uint8(few + (ours[t] ^ theirs[t]))
            errors += few
        sums[_OPEN_BITS] += stop - start
        sums[_OPEN_ERRORS] = errors
        start = stop
        if sums[_OPEN_BITS] == size:
            terms = (size, errors, 1, min(errors, 1), size * size, errors * errors, size * errors)
            for i in range(_OPEN_BITS):
                sums[i] += terms[i]
            sums[_OPEN_BITS:] = 0
            if sums[_BITS] == max_bits or sums[_ERRORS] >= pause:
                break
    return start
