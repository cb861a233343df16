import numpy as np
import pytest
from links import NOISY, received

from molrx import BandedMLSD
from molrx.detectors.search.metrics import metrics_of
from molrx.detectors.search.trellis import search_for


@pytest.mark.parametrize("window", [2, 3, 5])
@pytest.mark.parametrize("rebase", [1, 64, 256])
def test_totals_are_rebased_on_time_and_no_choice_changes(window, rebase):
    branches, columns = BandedMLSD(NOISY, 1, window).branches, received(NOISY, 475)[1].T.copy()
    metrics, found = metrics_of(branches), []
    for period in (rebase, 1024):
        totals, choices = np.zeros((2, 1 << window)), np.empty(475 << (window - 1), np.uint8)
        search_for(metrics, period)(columns, 0, 512 - 475, totals, choices)
        found.append((totals[0], choices))
    (rebased, choices), (whole, expected) = found
    np.testing.assert_array_equal(choices, expected)
    np.testing.assert_allclose(rebased, whole - whole.min(), atol=1e-9)
