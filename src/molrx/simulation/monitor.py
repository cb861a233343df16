"""Scoring one receiver's decisions against the bits that were sent."""

import numpy as np
from numpy.typing import NDArray

from molrx.arrays import Bits
from molrx.compiled import kernel
from molrx.simulation.counts import Counts

LEAST_BATCHES = 32  # before a receiver may stop early, so that its interval means something


def batch_length(memory: int, max_bits: int) -> int:
    """Bits per batch: long beside the channel and any burst, but enough batches for short runs."""
    return max(min(max(1024, 4 * memory), max_bits // LEAST_BATCHES), memory, 32)


class Monitor:
    """Skips `warm_up` decisions, then counts until `max_bits` or `min_errors` (0: never)."""

    def __init__(self, warm_up: int, batch: int, max_bits: int, min_errors: int) -> None:
        self.batch, self.max_bits, self.min_errors = batch, max_bits, min_errors
        self.done = False
        self._skip = warm_up
        self._sent = np.empty(0, np.uint8)
        # The fields of Counts, then the bits and errors of the batch in progress.
        self._sums = np.zeros(9, np.int64)

    @property
    def counts(self) -> Counts:
        return Counts(*self._sums[:7].tolist())

    def update(self, sent: Bits, decided: Bits) -> None:
        """Take the next bits sent and the next decisions, which may lag behind them."""
        queue = np.concatenate([self._sent, sent])
        skipped = min(self._skip, len(decided))
        self._skip -= skipped
        rule = self.batch, self.max_bits, self.min_errors
        self.done = _count(queue[skipped : len(decided)], decided[skipped:], *rule, self._sums)
        self._sent = queue[len(decided) :]


@kernel("b1(u1[::1], u1[::1], i8, i8, i8, i8[::1])")
def _count(
    sent: Bits, decided: Bits, batch: int, max_bits: int, min_errors: int, sums: NDArray[np.int64]
) -> bool:
    start = 0
    while start < len(sent):
        size = min(batch, max_bits - sums[0])
        stop = min(len(sent), start + size - sums[7])
        left, right = sent[start:stop], decided[start:stop]
        errors = sums[8]
        for t in range(len(left)):
            errors += left[t] != right[t]
        sums[7] += stop - start
        sums[8] = errors
        start = stop
        if sums[7] == size:
            terms = (size, errors, 1, min(errors, 1), size * size, errors * errors, size * errors)
            for i in range(7):
                sums[i] += terms[i]
            sums[7:] = 0
            if sums[0] == max_bits or (0 < min_errors <= sums[1] and sums[2] >= LEAST_BATCHES):
                return True
    return False
