import numpy as np
import pytest

import molrx
from molrx import Link, Trained, simulate


def test_a_rare_bad_fit_counts_and_the_interval_allows_for_it():
    class Unlucky(molrx.FTD):
        @classmethod
        def from_pilots(cls, samples, bits, order=0, window=2):
            return molrx.LinearThreshold([1], 1e9 if samples.sum() % 50 == 0 else 5000)

    link = Link([[1.0]], 1e4, 10)
    trained = Trained(link, Unlucky, 8, frame_bits=50)
    runs = [simulate(link, trained, 1500, 0, seed) for seed in range(60)]
    assert np.mean([run.ber for run in runs]) == pytest.approx(0.01, rel=0.5)
    assert sum(run.errors == 0 for run in runs) > 15
    assert sum(run.ci_low <= 0.01 <= run.ci_high for run in runs) >= 55
