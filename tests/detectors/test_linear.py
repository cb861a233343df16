import numpy as np
import pytest
from links import NOISY, received

import molrx


@pytest.mark.parametrize("order", range(5))
def test_threshold_detectors_follow_eqs_16_and_20(order):
    samples = received(NOISY, 3000)[1]
    output = np.diff(samples, order)
    pulse = np.diff(NOISY.taps[0], order)
    peak = np.abs(pulse).argmax()
    for kind, statistic in (
        (molrx.FSTD, np.sign(pulse[peak]) * output[:, peak]),
        (molrx.MaTD, output.max(axis=1)),
    ):
        tie = np.sort(statistic)[1500]
        np.testing.assert_array_equal(kind(NOISY, order, tie).decide(samples), statistic > tie)


def test_baselines_use_the_total_count():
    samples = received(NOISY, 5000)[1]
    totals = samples.sum(axis=1)
    np.testing.assert_array_equal(molrx.FTD(NOISY, totals[9]).decide(samples), totals > totals[9])
    np.testing.assert_array_equal(molrx.ATD(NOISY).decide(samples), np.diff(totals, prepend=0) > 0)
