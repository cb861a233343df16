"""The memory limited decision aided detector."""

import numpy as np

from molrx import limits
from molrx.arrays import Bits, Floats
from molrx.compiled import kernel
from molrx.derivative import derivative_matrix
from molrx.detectors.base import Cost, Detector, Stream
from molrx.detectors.branches import Branches
from molrx.detectors.feedback import BranchFeedback
from molrx.detectors.wiener import LEAST_VARIANCE, triangular_root
from molrx.detectors.window import WindowModel, window_model
from molrx.link import Link

_TABLE_WINDOW = 12


class MLDA(Detector):
    """Eqs. 12-15: a likelihood ratio test, with ISI estimated from the last L' - 1 decisions.

    Short windows look their statistics up in a table. Long ones compute them for each symbol,
    in time linear in L'.
    """

    options = ("order", "window", "tail")
    default_tail = "mean"

    def __init__(
        self, link: Link, order: int = 0, window: int = 2, tail: str = default_tail
    ) -> None:
        self.samples = link.samples
        self.model = window_model(link, window, tail)
        self.operator = derivative_matrix(order, link.samples)
        small = window <= _TABLE_WINDOW and 2**window * link.samples**2 <= limits.TRELLIS_NUMBERS
        self.table = BranchFeedback(Branches.from_model(self.model, order)) if small else None

    @property
    def cost(self) -> Cost:
        if self.table:
            return self.table.cost
        kept, samples = self.operator.shape
        factoring = 2 * samples * (3 * kept * kept + 8 * kept)
        stored = sum(part.size for part in self.model) + len(self.model.recent) - 1
        return Cost(self.model.recent.size + factoring + 2 * (kept * kept + 3 * kept), stored)

    def stream(self) -> Stream:
        return self.table.stream() if self.table else _Untabled(self.model, self.operator)


class _Untabled(Stream):
    def __init__(self, model: WindowModel, operator: Floats) -> None:
        tail = np.zeros((len(operator), len(operator)))
        root = triangular_root(np.vstack([model.spread @ operator.T, tail]))
        arrays = operator, model.recent, model.floor, root
        self.arrays = [np.array(array, order="C") for array in arrays]
        self.past = np.zeros(len(model.recent) - 1, np.uint8)

    def feed(self, columns: Floats) -> Bits:
        decided = np.concatenate([self.past, np.empty(columns.shape[1], np.uint8)])
        _decide(columns, *self.arrays, LEAST_VARIANCE, decided)
        self.past = decided[columns.shape[1] :].copy()
        return decided[len(self.past) :]


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8, u1[::1])")
def _decide(
    columns: Floats,
    operator: Floats,
    recent: Floats,
    floor: Floats,
    tail_root: Floats,
    least_variance: float,
    decided: Bits,
) -> None:
    kept, samples = operator.shape
    past = len(recent) - 1
    isi, row, residual = np.empty(samples), np.empty(kept), np.empty(kept)
    root = np.empty((kept, kept))
    for t in range(columns.shape[1]):
        for n in range(samples):
            isi[n] = floor[n]
            for k in range(1, past + 1):
                isi[n] += decided[past + t - k] * recent[k, n]
        against = 0.0
        for bit in range(2):
            root[:] = tail_root
            residual[:] = 0.0
            for n in range(samples):
                mean = isi[n] + bit * recent[0, n]
                for i in range(kept):
                    residual[i] += operator[i, n] * (columns[n, t] - mean)
                    row[i] = operator[i, n] * np.sqrt(max(mean, least_variance))
                # Givens rotations add this sample's shot noise to the covariance's root.
                for i in range(kept):
                    if row[i] != 0:
                        length = np.sqrt(root[i, i] ** 2 + row[i] ** 2)
                        cos, sin = root[i, i] / length, row[i] / length
                        for j in range(i, kept):
                            upper = root[i, j]
                            root[i, j] = cos * upper + sin * row[j]
                            row[j] = cos * row[j] - sin * upper
            for i in range(kept):
                white = residual[i] / root[i, i]
                for j in range(i + 1, kept):
                    residual[j] -= root[i, j] * white
                against += (2 * bit - 1) * (white * white + np.log(root[i, i] ** 2))
        decided[past + t] = against < 0
