import numpy as np

from molrx.measurement.binning import Signal


def test_bins_are_time_averages_however_the_readings_fall():
    time = np.array([0, 0.01, 0.02, 0.02, 0.5, 1.0])
    value = np.array([0, 0.01, 0.0, 0.04, 0.5, 1.0])
    expected = [[0.25, 0.75], [1, 1]]
    np.testing.assert_allclose(Signal(time, value).symbols(0, 2, 2), expected)
