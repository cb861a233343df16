"""Pairing a detector's decisions with what was sent, as information bits."""

from typing import NamedTuple

import numpy as np

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.errors import InputError
from molrx.sources.base import Block
from molrx.transmitter.alphabet import Alphabet


class Scored(NamedTuple):
    """Whole words. The first two are information bits, and the others the symbols behind them."""

    sent: Bits
    decided: Bits
    sent_symbols: Bits
    decided_symbols: Bits

    @classmethod
    def of(cls, alphabet: Alphabet, sent: Bits, decided: Bits, totals: Floats | None) -> "Scored":
        return cls(alphabet.message(sent), alphabet.message(decided, totals), sent, decided)

    @property
    def wrong(self) -> Bits:
        return self.sent ^ self.decided


def totals_for(alphabet: Alphabet, detector: Detector, samples: Floats) -> Floats | None:
    """Each symbol's total over the rows that the detector reads, if the decoder uses it."""
    uses = alphabet.code and alphabet.code.uses_counts
    return samples[list(detector.reads)].sum(axis=0) if uses else None


class Scorer:
    """One pass of a detector, which starts from the true symbols. Its decisions may lag."""

    def __init__(self, detector: Detector, alphabet: Alphabet, before: Bits) -> None:
        self.detector, self.alphabet, self.stream = detector, alphabet, detector.stream()
        self._is_built_in = traits.is_built_in(detector)
        self.stream.assume(before)
        self._sent = self._decided = np.empty(0, np.uint8)
        self._totals: Floats | None = None

    def feed(self, block: Block) -> Scored:
        """The words that this block completes."""
        self._sent = _joined(self._sent, block.sent)
        if (totals := totals_for(self.alphabet, self.detector, block.samples)) is not None:
            self._totals = totals if self._totals is None else np.append(self._totals, totals)
        fresh = self.stream.feed(block.samples)
        if not self._is_built_in:
            name = f"what {type(self.detector).__name__} decides"
            fresh = checks.symbols(name, fresh, self.alphabet.levels)
        decided = _joined(self._decided, fresh)
        if len(decided) > len(self._sent):
            raise InputError("a detector decided more symbols than it was given. Return one each.")
        if len(self._sent) - len(decided) > limits.WAITING:
            raise InputError(
                f"{type(self.detector).__name__} has left over {limits.WAITING:,} symbols "
                "undecided. A simulated stream has no end, so decide in `feed`, not in `finish`."
            )
        count, totals = len(decided) - len(decided) % self.alphabet.word, self._totals
        sent, self._sent, self._decided = self._sent[:count], self._sent[count:], decided[count:]
        if totals is not None:
            totals, self._totals = totals[:count], totals[count:]
        return Scored.of(self.alphabet, sent, decided[:count], totals)


def _joined(first: Bits, second: Bits) -> Bits:
    return np.concatenate([first, second]) if len(first) else second
