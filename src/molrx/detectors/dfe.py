"""An equaliser that is fitted directly by least squares, and can go on adapting."""

import numpy as np
from numpy.typing import ArrayLike

from molrx._compat import load_released_state
from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx.detectors.base import Cost, Detector, Stream, latest
from molrx.detectors.copies import QuickCopyStream
from molrx.detectors.estimation.pilots import Pilots, checked_pilots
from molrx.detectors.estimation.wiener import condensed, wiener_filter
from molrx.detectors.estimation.window import check_filter, isi_roots, responses
from molrx.kernels.compiled import kernel
from molrx.link import Link
from molrx.support import TWO_LEVELS

_RLS_MEMORY = 200  # symbols over which it forgets, if it adapts
_RIDGES = 10.0 ** np.arange(-12, 1)  # that are tried, beside the mean variance of the inputs


class Equaliser(Detector):
    """Decides 1 when weights·(inputs - centre) > 1/2. The inputs are the samples from one symbol
    back to L' - 1 ahead, the last L' - 1 decisions, newest first, and a constant 1.

    With `inverse_gram`, the inverse of the inputs' Gram matrix, recursive least squares (RLS) moves
    the weights towards each decision.
    """

    feeds_back, supports = True, TWO_LEVELS
    __setstate__ = load_released_state

    def __init__(
        self, window: int, weights: Floats, centre: Floats, inverse_gram: Floats | None = None
    ) -> None:
        self.weights, self.centre, self.inverse_gram = weights, centre, inverse_gram
        self.samples = (len(weights) - window) // (window + 1)
        self.looks_back = self.looks_ahead = window - 1

    @property
    def cost(self) -> Cost:
        """The cost of a `LinearFeedback`, whose threshold takes in the centre, and of the RLS."""
        size, past, adapts = len(self.weights), self.looks_back, self.inverse_gram is not None
        weights = size - past - 1
        operations, stored = 2 * weights + past, weights + 2 * past + (past + 1) + 1
        adapting = adapts * size
        return Cost(operations + adapting * (5 * size + 7), stored + adapting * (size + 2))

    def stream(self) -> Stream:
        return _EqualiserStream(self)


class DFE(Equaliser):
    """A decision-feedback equaliser that also looks one symbol back. It is not in the paper.

    It filters the samples from one symbol back to L' - 1 ahead, and its last L' - 1 decisions. The
    symbol before shows it the level of the tail. From pilots, it is fitted with no model of the
    pulse, and with `adapt` it follows a changing link by recursive least squares.

    Args:
        link: The link that the detector is built for.
        window: L', or L if that is less.
    """

    name, title, adapts = "dfe", "DFE", True
    options = ("window",)

    def __init__(self, link: Link, window: int = 4) -> None:
        window = min(checks.whole("window", window, 1), self.checked_link(link).memory)
        self.check_size(window, link.samples)
        span, mean = window + 1, np.tile(link.mean_counts, window + 1)
        # Bits are counted back from that of the first symbol, so the current one is -1.
        others = range(-window - link.lead, -1), range(window - 1, link.memory)
        parts = (part for bits in others for part in isi_roots(link, span, bits))
        wanted, cancelled = np.split(responses(link, span, range(-1, window - 1)), [1])
        weights = wiener_filter(mean, condensed(parts, len(mean)), wanted[0])
        weights /= (sinr := max(weights @ wanted[0], 1e-300))
        odds = np.log(link.alphabet.priors[1] / link.alphabet.priors[0])
        centre = np.r_[mean, np.full(window - 1, link.alphabet.mean), 0.0]
        constant = link.alphabet.mean + odds / sinr
        super().__init__(window, np.r_[weights, -cancelled @ weights, constant], centre)

    @classmethod
    def from_pilots(
        cls,
        samples: ArrayLike,
        bits: ArrayLike,
        order: int = 0,
        window: int = 4,
        adapt: bool = False,
    ) -> Detector:
        checks.whole("order", order), checks.instance("adapt", adapt, bool)
        values, known = checked_pilots(samples, bits, checks.whole("window", window, 1) + 1)
        cls.check_size(window, values.shape[1])
        weights, centre, inverse_gram = RidgeFits(values[None], known, int(window)).first()
        return Equaliser(int(window), weights, centre, inverse_gram if adapt else None)

    @classmethod
    def merit(cls, pilots: Pilots, order: int) -> float:
        fits = RidgeFits(pilots.samples[None], pilots.bits, len(pilots.model.pulse))
        return -float(fits.errors[0])

    @classmethod
    def reach(cls, window: int) -> int:
        return window

    @classmethod
    def check_size(cls, window: int, samples: int) -> None:
        check_filter(window + 1, samples)


class RidgeFits:
    """Ridge regression of the same bits on several sets of samples, of shape (sets, symbols, N).

    `errors` are mean squares on bits that a fit has not seen, by leaving one out. Each set gets the
    ridge with the least.
    """

    def __init__(self, samples: Floats, bits: Bits, window: int) -> None:
        places = np.arange(max(window - 1, 1), len(bits) - window + 1)[:, None]
        (sets, _, size), count, span = samples.shape, len(places), np.arange(-1, window)
        recent = bits[places - np.arange(window)]
        inputs = np.empty((sets, count, len(span) * size + window - 1))
        inputs[..., : len(span) * size] = samples[:, places + span].reshape(sets, count, -1)
        inputs[..., len(span) * size :] = recent[:, 1:]
        self._centres, self._level = inputs.mean(axis=1), recent[:, 0].mean()
        self._scales, spread = np.full(self._centres.shape, 0.5), samples.std(axis=(1, 2))
        self._scales[:, : len(span) * size] = np.where(spread, spread, 1.0)[:, None]
        inputs = (inputs - self._centres[:, None]) / self._scales[:, None]
        powers, self._axes = np.linalg.eigh(inputs.mT @ inputs)
        turned, wanted = inputs @ self._axes, recent[:, :1] - self._level
        self._shares = 1 / (np.maximum(powers, 0)[..., None] + _RIDGES * count)
        self._tried = (turned.mT @ wanted) * self._shares
        leverage = np.minimum(turned**2 @ self._shares + 1 / count, 1 - 1e-9)
        errors = np.mean(((wanted - turned @ self._tried) / (1 - leverage)) ** 2, axis=1)
        self.errors, self._ridges, self._count = errors.min(axis=1), errors.argmin(axis=1), count

    def first(self) -> tuple[Floats, Floats, Floats]:
        """The weights, the centre and the `inverse_gram` of the first set's `Equaliser`."""
        best, axes = self._ridges[0], self._axes[0] / self._scales[0, :, None]
        inverse_gram = np.zeros((len(axes) + 1,) * 2)
        inverse_gram[:-1, :-1] = (axes * self._shares[0, :, best]) @ axes.T
        inverse_gram[-1, -1] = 1 / self._count
        weights = np.append(axes @ self._tried[0, :, best], self._level)
        return weights, np.append(self._centres[0], 0.0), inverse_gram


class _EqualiserStream(QuickCopyStream):
    def __init__(self, detector: Equaliser) -> None:
        self.detector, self.weights = detector, detector.weights.copy()
        given = detector.inverse_gram
        self.inverse_gram = np.empty((0, 0)) if given is None else given.copy()
        self.most_trace = 100 * np.trace(self.inverse_gram)
        self.mean = detector.centre[None, : detector.samples]
        self.waiting, self.past = self.mean, np.zeros(detector.looks_back, np.uint8)

    def _unshare(self) -> None:
        self.weights = self.weights.copy()
        self.inverse_gram = self.inverse_gram.copy()

    def assume(self, past: Bits) -> None:
        self.past = latest(past, len(self.past))

    def feed(self, columns: Floats) -> Bits:
        rows = np.concatenate([self.waiting, columns.T])
        count = max(len(rows) - len(self.past) - 1, 0)
        decided = np.append(self.past, np.empty(count, np.uint8))
        sizes = rows.shape[1], len(self.past)
        state = self.weights, self.inverse_gram, self.most_trace
        _equalise(rows.ravel(), *sizes, self.detector.centre, *state, decided)
        self.waiting, self.past = rows[count:].copy(), decided[count:].copy()
        return decided[len(self.past) :]

    def finish(self) -> Bits:
        return self.feed(np.repeat(self.waiting[-1:], len(self.past), axis=0).T)


@kernel("void(f8[::1], i8, i8, f8[::1], f8[::1], f8[:, ::1], f8, u1[::1])")
def _equalise(
    values: Floats,
    samples: int,
    past: int,
    centre: Floats,
    weights: Floats,
    inverse_gram: Floats,
    most_trace: float,
    decided: Bits,
) -> None:
    size = len(weights)
    inputs, gain = np.ones(size), np.empty(size)
    for t in range(len(decided) - past):
        span, output = values[t * samples :], weights[size - 1]
        for i in range(size - past - 1):
            inputs[i] = span[i] - centre[i]
        for k in range(past):
            inputs[size - past - 1 + k] = decided[t + past - 1 - k] - centre[-past - 1 + k]
        for i in range(size - 1):
            output += weights[i] * inputs[i]
        decided[t + past] = output > 0.5
        if not len(inverse_gram):
            continue
        gain[:] = 0.0
        trace = 0.0
        for i in range(size):
            trace += inverse_gram[i, i]
            for j in range(size):
                gain[j] += inverse_gram[i, j] * inputs[i]
        # Without this limit, forgetting would blow up that matrix along inputs that never vary.
        forgetting = 1.0 if trace > most_trace else 1 - 1 / _RLS_MEMORY
        total = forgetting
        for i in range(size):
            total += gain[i] * inputs[i]
        error, share, growth = decided[t + past] - output, 1 / total, 1 / forgetting
        for i in range(size):
            weights[i] += gain[i] * share * error
            # The matrix is kept exactly symmetric. Forgetting would let any rounding error between
            # its halves grow until, after some 7,000 symbols, it swamped the matrix.
            for j in range(i + 1):
                inverse_gram[i, j] = (inverse_gram[i, j] - gain[i] * gain[j] * share) * growth
                inverse_gram[j, i] = inverse_gram[i, j]
