import functools

import numpy as np
import pytest
from links import EASY
from scipy import stats

import molrx
from molrx.design.probe import Probe, Problem, Setup, bhattacharyya_bound
from molrx.simulation.counts import Counts


@pytest.mark.parametrize(
    ("errors", "is_trusted"),
    [([30] * 32, True), ([120] * 8 + [0] * 24, False), ([1] * 32, False)],
    ids=["everywhere", "in a few long bursts", "near the target"],
)
def test_a_short_run_stands_only_where_errors_abound(monkeypatch, errors, is_trusted):
    counts = functools.reduce(Counts.plus, (Counts.of_batch(625, each) for each in errors))
    probe, bursts = Probe(Problem(lambda _: Setup(molrx.MLDA(EASY), EASY, EASY), 1e-3)), []
    monkeypatch.setattr(probe, "_count", lambda _, __, burst, *more: bursts.append(burst) or counts)
    assert probe.ber(3.5).ber == sum(errors) / 20_000
    assert len(bursts) == (1 if is_trusted else 2)  # the second has the measured burst size


@pytest.mark.parametrize("molecules", [3, 20, 60])
def test_bhattacharyyas_bound_lies_below_the_best_test_of_one_count(molecules):
    zero, one = (stats.poisson.pmf(np.arange(200), 2 + bit * molecules / 2) for bit in (0, 1))
    overlap = np.sqrt(zero * one).sum()
    bound = bhattacharyya_bound(molrx.Link([[0.5]], molecules, 2))
    assert bound == pytest.approx((1 - np.sqrt(1 - overlap**2)) / 2, rel=1e-6)
    assert bound < np.minimum(zero, one).sum() / 2
