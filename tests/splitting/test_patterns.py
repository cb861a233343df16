import numpy as np
import pytest
from links import SEED, paper_link
from rare import clean_link, rng

import molrx
from molrx.splitting.estimator import split_ber
from molrx.splitting.failure import Unresolved
from molrx.splitting.patterns import check_patterns


def sleepy(samples, link):
    """It misses a 1 that follows 24 zeros, so its BER is 2^-25, or 3e-8."""
    decided = samples[:, 0] > 225
    ones_before = np.convolve(decided, np.r_[0, np.ones(24)])[: len(decided)]
    return decided & (ones_before > 0)


sleepy.settling = 32
SLEEPY = molrx.FunctionDetector(clean_link(), sleepy)


def test_a_pattern_refutes_only_a_ber_that_is_too_low():
    check_patterns(clean_link(), SLEEPY, 3e-8, rng())
    with pytest.raises(Unresolved, match="a run of 24 symbols causes errors"):
        check_patterns(clean_link(), SLEEPY, 5e-9, rng())


def test_a_bound_is_not_given_for_a_detector_that_fails_on_a_run(monkeypatch):
    monkeypatch.setattr("molrx.splitting.plan.CHAINS", 32)
    with pytest.raises(Unresolved, match="splitting misses"):
        split_ber(clean_link(), SLEEPY, 1, SEED, floor=1e-9)


@pytest.mark.parametrize("name", ["beam", "psp", "mlsd"])
def test_a_good_receiver_on_a_late_link_is_not_refuted(name):
    link = paper_link(0.5, 8, 7, delay_s=0.1)
    check_patterns(link, molrx.build_detector(name, link), 1e-15, rng())
    assert link.lead
