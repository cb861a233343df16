"""Error counts that add up across shards, and the interval that follows from them."""

import operator
from dataclasses import dataclass
from typing import NamedTuple

from molrx._compat import load_released_state
from molrx.support import COUNTING

LEAST_BATCHES = 32  # before a receiver may stop early, so that its interval means something
BATCH_PER_BURST = 32  # bits per error of a burst, which makes a batch several bursts long
ERRORS_PER_BURST = 10  # `min_errors` over this is the number of bursts that a run must see


class Counts(NamedTuple):
    """Sums over batches of consecutive bits; batch i has n_i bits and e_i errors."""

    bits: int = 0  # Σ n
    errors: int = 0  # Σ e
    batches: int = 0
    batches_hit: int = 0  # with e > 0
    bits_squared: int = 0  # Σ n²
    errors_squared: int = 0  # Σ e²
    products: int = 0  # Σ n·e
    symbols: int = 0  # these two stay 0 where a symbol is a bit
    symbol_errors: int = 0

    @classmethod
    def of_batch(cls, bits: int, errors: int) -> "Counts":
        return cls(bits, errors, 1, min(errors, 1), bits * bits, errors * errors, bits * errors)

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*map(operator.add, self, other))

    @property
    def inflation(self) -> float:
        """The variance of the errors between batches, over that of independent errors."""
        n, e = self.bits, self.errors
        if self.batches < 2 or e in (0, n):
            return 0.0
        # n²·Σ(e_i - n_i·e/n)², in whole numbers.
        scatter = n * n * self.errors_squared - 2 * n * e * self.products
        scatter += e * e * self.bits_squared
        return scatter / (n * e * (n - e)) * self.batches / (self.batches - 1)

    def suffice(self, min_errors: int, burst: float) -> bool:
        """Whether a run may stop: it has `min_errors` (0: never), in enough separate bursts."""
        return (
            0 < min_errors <= self.errors
            and self.batches >= LEAST_BATCHES
            and self.errors * ERRORS_PER_BURST >= min_errors * max(burst, self.inflation)
        )

    def clear_of(self, target: float, burst: float) -> bool:
        """Whether the BER lies over four standard errors from a target, and is known to a tenth if
        it lies above."""
        size, expected = max(burst, self.inflation), target * self.bits
        margin = 4 * (size * max(self.errors, expected)) ** 0.5 + size
        known = self.errors < expected or self.errors >= 100 * size
        return self.batches >= LEAST_BATCHES // 2 and known and abs(self.errors - expected) > margin


@dataclass(frozen=True)
class Estimate:
    """A simulated bit error rate.

    Attributes:
        bits: How many were counted.
        errors: How many of them were wrong.
        ber: Their ratio, or else the result of splitting. If it is 0, only `ci_high` says anything.
        ci_low: The lower end of the 95% interval.
        ci_high: Its upper end.
        ser: The share of wrong symbols, before any code is decoded.
        estimator: "splitting" if the rates and the interval come from that, and else "counting".
        cause: Why the count stands, if splitting was tried and gave no result.
    """

    bits: int
    errors: int
    ber: float
    ci_low: float
    ci_high: float
    ser: float | None = None
    estimator: str = COUNTING
    cause: str = ""

    __setstate__ = load_released_state


def estimate(counts: Counts, burst: float) -> Estimate:
    """The BER, with a 95% interval that allows for error bursts. See docs/simulation.md."""
    ber = counts.errors / counts.bits
    ser = counts.symbol_errors / counts.symbols if counts.symbols else ber
    return Estimate(counts.bits, counts.errors, ber, *_interval(counts, burst), ser)


def _interval(counts: Counts, burst: float) -> tuple[float, float]:
    from scipy.special import betaincinv, ndtri, stdtrit

    n, e = counts.bits, counts.errors

    def ceiling(errors: int, variance: float) -> float:
        """Clopper and Pearson's limit, which allows for one more event: here, a whole burst."""
        size = (variance + burst * burst) / (errors + burst)
        return float(betaincinv((errors + burst) / size, (n - errors) / size, 0.975))

    if e in (0, n):
        edge = ceiling(0, 0)
        return (1 - edge, 1.0) if e else (0.0, edge)
    if counts.batches < 2:
        return 0.0, 1.0

    widening = (stdtrit(counts.batches - 1, 0.975) / ndtri(0.975)) ** 2
    # A run that holds few bursts says little about their size, so `burst` weighs as one of them.
    inflation = widening * (e * counts.inflation + burst * burst) / (e + burst)
    low = float(betaincinv(e / inflation + 0.5, (n - e) / inflation + 0.5, 0.025))
    high = max(ceiling(e, e * widening * counts.inflation), ceiling(0, 0))
    return min(low, e / n), max(high, e / n)
