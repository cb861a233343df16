import numpy as np
import pytest

import molrx
from molrx.stages.pulse import first_peak


def test_first_peaks_match_a_fine_grid():
    sphere, times = molrx.AbsorbingSphere(), np.linspace(0, 1, 1_000_001)
    for order in range(4):
        values = sphere.f_hit(times, order)
        top = np.argmax((np.diff(values) < 0) & (values[:-1] > 1e-6))
        above = values > values[top] / 2
        width = times[top + np.argmin(above[top:])] - times[np.argmax(above)]
        assert first_peak(sphere, order) == pytest.approx((times[top], width), abs=3e-6)
