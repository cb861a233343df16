"""The memory limited decision aided detector."""

import numpy as np
from numpy.typing import ArrayLike

from molrx.arrays import Bits, Floats
from molrx.compiled import kernel
from molrx.derivative import derivative_matrix
from molrx.detectors.base import Cost, Detector, Stream, latest
from molrx.detectors.branches import (
    LEAST_MEAN,
    branches_of,
    check_likelihood,
    differenced_snr,
    fitted_branches,
    longest_trellis,
)
from molrx.detectors.feedback import BranchFeedback
from molrx.detectors.pilots import Pilots
from molrx.detectors.wiener import LEAST_VARIANCE, triangular_root
from molrx.detectors.window import check_filter, window_model
from molrx.link import Link, bit_patterns

_TABLE_WINDOW = 12


class MLDA(Detector):
    """The memory limited decision aided detector (Eqs. 12-15).

    It is a likelihood ratio test on one symbol, with ISI estimated from the last L' - 1 decisions.
    With a delay, it tries both values of up to three later bits. Short windows look their
    statistics up in a table, and long ones compute them for each symbol.

    Args:
        link: The link that the detector is built for.
        order: m, how often the samples of a symbol are differenced.
        window: L', the number of bits that are modelled, from the current one back.
        tail: Whether to "ignore" the older bits, add their "mean", or their "covariance" too.
        likelihood: "gaussian", the paper's metric, or "poisson", which needs order 0.
    """

    name, title, origin = "mlda", "MLDA", "paper"
    options = ("order", "window", "tail", "likelihood")
    default_tail = "mean"
    feeds_back = True

    def __init__(
        self,
        link: Link,
        order: int = 0,
        window: int = 2,
        tail: str = default_tail,
        likelihood: str = "gaussian",
    ) -> None:
        self.model = window_model(link, window, tail)
        self.samples, self.looks_back = link.samples, int(window) - 1
        self.operator = derivative_matrix(order, link.samples)
        check_likelihood(likelihood, order, tail)
        self.poisson = likelihood == "poisson"
        small = len(self.model.recent) <= min(_TABLE_WINDOW, longest_trellis(link.samples))
        self.table = BranchFeedback(branches_of(self.model, order, likelihood)) if small else None

    @classmethod
    def from_pilots(
        cls,
        samples: ArrayLike,
        bits: ArrayLike,
        order: int = 0,
        window: int = 2,
        likelihood: str = "gaussian",
    ) -> Detector:
        return BranchFeedback(fitted_branches(Pilots.fit(samples, bits, window), order, likelihood))

    @classmethod
    def merit(cls, pilots: Pilots, order: int) -> float:
        return differenced_snr(pilots, order)

    @classmethod
    def check_size(cls, window: int, samples: int) -> None:
        check_filter(window, samples)

    @property
    def cost(self) -> Cost:
        if self.table:
            return self.table.cost
        (kept, samples), (recent, floor, spread, ahead) = self.operator.shape, self.model
        factoring = samples * (3 * kept * kept + 8 * kept)
        metric = 4 * samples if self.poisson else factoring + kept * kept + 3 * kept
        stored = recent.size + floor.size + spread.size + self.looks_back
        return Cost(recent.size + (2 << ahead) * metric, stored)

    def stream(self) -> Stream:
        return self.table.stream() if self.table else _Untabled(self)


class _Untabled(Stream):
    def __init__(self, detector: MLDA) -> None:
        model, operator = detector.model, detector.operator
        tail = np.zeros((len(operator), len(operator)))
        root = triangular_root(np.vstack([model.spread @ operator.T, tail]))
        open_bits, known = np.split(model.recent, [model.ahead + 1])
        tried = model.floor + bit_patterns(len(open_bits)) @ open_bits
        self.arrays = [np.array(array, order="C") for array in (operator, known, tried, root)]
        self.metric = detector.poisson, LEAST_MEAN if detector.poisson else LEAST_VARIANCE
        self.past = np.zeros(len(known), np.uint8)

    def assume(self, past: Bits) -> None:
        self.past = latest(past, len(self.past))

    def feed(self, columns: Floats) -> Bits:
        decided = np.concatenate([self.past, np.empty(columns.shape[1], np.uint8)])
        _decide(columns, *self.arrays, *self.metric, decided)
        self.past = decided[columns.shape[1] :].copy()
        return decided[len(self.past) :]


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], b1, f8, u1[::1])")
def _decide(
    columns: Floats,
    operator: Floats,
    known: Floats,
    tried: Floats,
    tail_root: Floats,
    poisson: bool,
    least: float,
    decided: Bits,
) -> None:
    """`tried` holds the means of each pattern of undecided bits; its last half has a current 1."""
    kept, samples = operator.shape
    past = len(known)
    isi, row, residual = np.empty(samples), np.empty(kept), np.empty(kept)
    root = np.empty((kept, kept))
    for t in range(columns.shape[1]):
        for n in range(samples):
            isi[n] = 0.0
            for k in range(past):
                isi[n] += decided[past + t - 1 - k] * known[k, n]
        best, lowest = 0, np.inf
        for pattern in range(len(tried)):
            root[:] = tail_root
            residual[:] = 0.0
            metric = 0.0
            for n in range(samples):
                mean = isi[n] + tried[pattern, n]
                if poisson:  # relative to the first pattern, which keeps the digits
                    first = max(isi[n] + tried[0, n], least)
                    metric += mean - first - columns[n, t] * np.log(max(mean, least) / first)
                    continue
                for i in range(kept):
                    residual[i] += operator[i, n] * (columns[n, t] - mean)
                    row[i] = operator[i, n] * np.sqrt(max(mean, least))
                # Givens rotations add this sample's shot noise to the covariance's root.
                for i in range(kept):
                    if row[i] != 0:
                        length = np.sqrt(root[i, i] ** 2 + row[i] ** 2)
                        cos, sin = root[i, i] / length, row[i] / length
                        for j in range(i, kept):
                            upper = root[i, j]
                            root[i, j] = cos * upper + sin * row[j]
                            row[j] = cos * row[j] - sin * upper
            for i in range(0 if poisson else kept):
                white = residual[i] / root[i, i]
                for j in range(i + 1, kept):
                    residual[j] -= root[i, j] * white
                metric += white * white + np.log(root[i, i] ** 2)
            if metric < lowest:
                best, lowest = pattern, metric
        decided[past + t] = 2 * best >= len(tried)
