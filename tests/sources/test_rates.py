from dataclasses import replace

import numpy as np
import pytest
from links import paper_link

from molrx.sources import rates


@pytest.mark.parametrize("method", [rates.TableRates, rates.FourierRates])
@pytest.mark.parametrize("memory", [1, 2, 9, 10, 200, 1500])
@pytest.mark.parametrize("levels", [2, 8])
def test_both_rate_kernels_equal_the_convolution(method, memory, levels):
    link = paper_link(0.25, memory, 9, levels=levels)
    fast, out = method(replace(link, molecules=link.molecules / (levels - 1))), np.empty(8192)
    bits = np.random.default_rng(0).integers(0, levels, fast.past + len(out))
    digits = bits >> np.arange(link.alphabet.width)[:, None] & 1
    fast.load(np.packbits(digits, axis=1, bitorder="little"))
    for sample in range(5):
        fast.fill(sample, out)
        np.testing.assert_allclose(out, link.rates(bits)[fast.past :, sample], rtol=1e-13)
