import numpy as np
import pytest
from links import SEED
from scipy import stats

import molrx
from molrx.sources.base import OperatingPoint
from molrx.sources.stream import StreamSource


@pytest.mark.parametrize("rate", [0.003, 0.4, 3.9])
def test_sparse_counts_follow_the_poisson_law_of_each_bit(rate):
    link = molrx.Link([[1.0]], rate, rate)
    source = StreamSource(link, SEED)
    assert source._is_sparse(OperatingPoint.of(link))
    blocks = [(bits, samples[0].copy()) for bits, samples in map(source.block, [[0]] * 60)]
    bits, drawn = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    for bit in (0, 1):
        law, own = stats.poisson(rate * (1 + bit)), drawn[bits == bit]
        last = int(law.isf(2e-5))
        expected = len(own) * np.r_[law.pmf(range(last)), law.sf(last - 1)]
        assert stats.chisquare(np.bincount(own.clip(0, last).astype(int)), expected).pvalue > 1e-3
