"""Gaussian branch metrics (Eqs. 11 and 15), one branch per pattern of the last L' bits."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from molrx import limits
from molrx.arrays import Floats
from molrx.derivative import derivative_matrix
from molrx.detectors.base import Cost
from molrx.detectors.wiener import LEAST_VARIANCE, triangular_root
from molrx.detectors.window import WindowModel
from molrx.errors import InputError
from molrx.link import bit_patterns


def check_trellis(window: int, samples: int) -> None:
    """Refuse a table of branches that is too large to run."""
    most = min(limits.TRELLIS_WINDOW, (limits.TRELLIS_NUMBERS // samples**2).bit_length() - 1)
    if window > most:
        raise InputError(
            f"a trellis over {window} symbols has 2^{window} branches, too many to run. "
            f"Use banded_mlsd with a window of at most {most}."
        )


@dataclass(frozen=True, eq=False)
class Branches:
    """metric[b] = log_det[b] + |whitening[b] · (operator · y - means[b])|².

    Bit k of the branch number b is the bit sent k symbols ago. With d = N - m, the shapes are
    operator (d, N), means (2^L', d), whitening (2^L', d, d), lower triangular, and log_det (2^L',).
    """

    operator: Floats
    means: Floats
    whitening: Floats
    log_det: Floats

    @classmethod
    def from_model(cls, model: WindowModel, order: int) -> Self:
        """The branches of a link with shot noise."""
        window, samples = model.recent.shape
        check_trellis(window, samples)
        operator = derivative_matrix(order, samples)
        means = model.floor + bit_patterns(window) @ model.recent
        shot = np.sqrt(np.maximum(means, LEAST_VARIANCE))[:, :, None] * operator.T
        spread = np.tile(model.spread @ operator.T, (len(means), 1, 1))
        # QR gives the Cholesky factor without forming a covariance that may be close to singular.
        roots = triangular_root(np.concatenate([spread, shot], axis=1))
        return cls._from_roots(operator, means, roots.swapaxes(1, 2))

    @classmethod
    def from_moments(cls, operator: Floats, means: Floats, covariances: Floats) -> Self:
        """The branches of any means (2^L', N) and covariances (2^L', N, N), taken before D^m."""
        roots = np.linalg.cholesky(operator @ covariances @ operator.T).astype(float)
        return cls._from_roots(operator, means, roots)

    @classmethod
    def _from_roots(cls, operator: Floats, means: Floats, roots: Floats) -> Self:
        log_det = 2 * np.log(np.abs(np.diagonal(roots, axis1=1, axis2=2))).sum(axis=1)
        arrays = operator, means @ operator.T, np.tril(np.linalg.inv(roots)), log_det
        return cls(*(np.array(array, dtype=float, order="C") for array in arrays))

    @property
    def window(self) -> int:
        return len(self.means).bit_length() - 1

    def cost(self, evaluated: int) -> Cost:
        """The cost of differencing one symbol and evaluating that many branches."""
        kept, samples = self.operator.shape
        stored = len(self.means) * (kept + kept * (kept + 1) // 2 + 1)
        return Cost(sum(range(kept, samples)) + evaluated * (kept * kept + 3 * kept), stored)
