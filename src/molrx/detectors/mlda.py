"""The memory limited decision aided detector."""

from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.arrivals.gaussian import LEAST_VARIANCE
from molrx.arrivals.poisson import LEAST_MEAN
from molrx.derivative import derivative_matrix
from molrx.detectors.base import Cost, Stream, latest
from molrx.detectors.copies import QuickCopyStream
from molrx.detectors.estimation.wiener import triangular_root
from molrx.detectors.estimation.window import check_filter, window_model
from molrx.detectors.search import branches
from molrx.detectors.search.branches import BranchDetector, branches_of, longest_trellis
from molrx.detectors.search.feedback import BranchFeedback
from molrx.kernels.compiled import helper, kernel
from molrx.link import Link
from molrx.support import WHOLE_DIGITS

_TABLE_WINDOW = 12


class MLDA(BranchDetector):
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
    default_tail, search, feeds_back = "mean", BranchFeedback, True
    supports = WHOLE_DIGITS

    def __init__(
        self,
        link: Link,
        order: int = 0,
        window: int = 2,
        tail: str = default_tail,
        likelihood: str = "gaussian",
    ) -> None:
        self.model = window_model(self.checked_link(link), window, tail)
        self.samples, self.looks_back = link.samples, int(window) - 1
        self.operator = derivative_matrix(order, link.samples)
        branches.check_likelihood(likelihood, order, tail)
        self.poisson = likelihood == "poisson"
        self.levels, most = link.alphabet.levels, min(_TABLE_WINDOW, longest_trellis(link.samples))
        small = self.levels == 2 and len(self.model.recent) <= most
        self.table = BranchFeedback(branches_of(self.model, order, likelihood)) if small else None

    @classmethod
    def check_size(cls, window: int, samples: int) -> None:
        check_filter(window, samples)

    @property
    def _takes_counts(self) -> bool:
        return self.poisson

    @property
    def cost(self) -> Cost:
        if self.table:
            return self.table.cost
        (d, samples), (recent, floor, spread, ahead, alphabet, _) = self.operator.shape, self.model
        factoring = samples * (3 * d * d + 8 * d)
        metric = 4 * samples if self.poisson else factoring + d * d + 3 * d
        stored = recent.size + floor.size + spread.size + self.looks_back
        return Cost(recent.size + alphabet.levels ** (ahead + 1) * metric, stored)

    def stream(self) -> Stream:
        return self.table.stream() if self.table else _Untabled(self)


class _Hypotheses(NamedTuple):
    operator: Floats  # (N - m, N)
    known: Floats  # (L' - 1, N): the responses to the past decisions, newest first
    tried: Floats  # the means for each pattern of undecided bits, the current one highest
    priors: Floats  # what each such pattern adds to the metric
    tail_root: Floats  # the triangular root of the tail's covariance, after differencing
    amounts: Floats  # (Q,)


class _Untabled(QuickCopyStream):
    """MLDA for several levels, or for a window that is too long for a table of branches."""

    def __init__(self, detector: MLDA) -> None:
        model, operator = detector.model, detector.operator
        tail = np.zeros((len(operator), len(operator)))
        root = triangular_root(np.vstack([model.spread @ operator.T, tail]))
        open_bits, known = np.split(model.recent, [model.ahead + 1])
        alphabet = model.alphabet
        tried = model.floor + alphabet.patterns(len(open_bits)) @ open_bits
        logs = (2 - detector.poisson) * alphabet.log_priors(len(open_bits))
        parts = operator, known, tried, logs.max() - logs, root, alphabet.amounts
        self.model = _Hypotheses._make(np.array(a, order="C") for a in parts)
        self.poisson = detector.poisson
        self.least = LEAST_MEAN if detector.poisson else LEAST_VARIANCE
        self.past = np.zeros(len(known), np.uint8)

    def assume(self, past: Bits) -> None:
        self.past = latest(past, len(self.past))

    def feed(self, columns: Floats) -> Bits:
        decided = np.concatenate([self.past, np.empty(columns.shape[1], np.uint8)])
        _decide(columns, self.model, self.poisson, self.least, decided)
        self.past = decided[columns.shape[1] :].copy()
        return decided[len(self.past) :]


@helper
def _rank_one_update(root: Floats, row: Floats) -> None:
    """Add rowᵀ·row to rootᵀ·root by Givens rotations, which keep the root upper triangular."""
    for i in range(len(row)):
        if row[i] != 0:
            length = np.sqrt(root[i, i] ** 2 + row[i] ** 2)
            cos, sin = root[i, i] / length, row[i] / length
            for j in range(i, len(row)):
                upper = root[i, j]
                root[i, j], row[j] = cos * upper + sin * row[j], cos * row[j] - sin * upper


@kernel()
def _decide(
    columns: Floats, model: _Hypotheses, poisson: bool, least: float, decided: Bits
) -> None:
    """Fill `decided` after the past decisions with which it begins. No mean is below `least`."""
    operator, known, tried, priors, tail_root, amounts = model
    d, samples = operator.shape
    past = len(known)
    isi, row, residual = np.empty(samples), np.empty(d), np.empty(d)
    root = np.empty((d, d))
    for t in range(columns.shape[1]):
        for n in range(samples):
            isi[n] = 0.0
            for k in range(past):
                isi[n] += amounts[decided[past + t - 1 - k]] * known[k, n]
        best, lowest = 0, np.inf
        for pattern in range(len(tried)):
            root[:] = tail_root
            residual[:] = 0.0
            metric = priors[pattern]
            for n in range(samples):
                mean = isi[n] + tried[pattern, n]
                if poisson:  # relative to the first pattern, which keeps the digits
                    first = max(isi[n] + tried[0, n], least)
                    metric += mean - first - columns[n, t] * np.log(max(mean, least) / first)
                    continue
                for i in range(d):
                    residual[i] += operator[i, n] * (columns[n, t] - mean)
                    row[i] = operator[i, n] * np.sqrt(max(mean, least))
                _rank_one_update(root, row)  # adds this sample's shot noise to the covariance
            for i in range(0 if poisson else d):
                white = residual[i] / root[i, i]
                for j in range(i + 1, d):
                    residual[j] -= root[i, j] * white
                metric += white * white + np.log(root[i, i] ** 2)
            if metric < lowest:
                best, lowest = pattern, metric
        decided[past + t] = len(amounts) * best // len(tried)
