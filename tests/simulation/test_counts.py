import functools

import numpy as np
import pytest
from links import LOST, paper_link
from scipy import stats

import molrx
from molrx.simulation.bursts import burst_size
from molrx.simulation.counts import Counts, estimate
from molrx.simulation.engine import Run, count_errors


def test_zero_errors_give_an_upper_bound():
    silent = Counts(10**6, 0, 1000, 0, 10**9, 0, 0)
    assert (1 - estimate(silent, 1).ci_high) ** 1e6 == pytest.approx(0.025)
    assert estimate(silent, 8).ci_high > estimate(silent, 1).ci_high


def test_fewer_errors_never_loosen_the_bound():
    for burst in (1, 1.7, 8, 900):
        for size in (1, 5):  # errors per batch that is hit
            runs = [
                Counts(10**6, hit * size, 100, hit, 10**10, hit * size**2, hit * size * 10**4)
                for hit in range(40)
            ]
            assert (np.diff([estimate(run, burst).ci_high for run in runs]) > 0).all()


def test_intervals_hold_for_a_receiver_that_loses_lock():
    truth, psp = 5.4e-3, molrx.PSP(LOST)  # from 1e8 bits
    burst = burst_size(LOST, psp)
    seeds = map(np.random.SeedSequence, range(40))
    runs = [
        count_errors([Run(psp, LOST, burst, None, 500)], range(10**5), seed)[0] for seed in seeds
    ]
    assert sum(run.errors < 50 for run in runs) > 10  # runs that saw nothing of it
    found = [estimate(run, burst) for run in runs]
    assert np.mean([each.ci_low <= truth <= each.ci_high for each in found]) >= 0.9


def test_few_batches_widen_the_interval_by_students_factor():
    errors = [9000, 10_000, 11_000]
    counts = functools.reduce(Counts.plus, (Counts.of_batch(10**6, e) for e in errors))
    found, expected = estimate(counts, 1), stats.t.interval(0.95, 2, 1e-2, 1e-3 / 3**0.5)
    assert found.ci_high - found.ci_low == pytest.approx(np.diff(expected)[0], rel=0.02)


@pytest.mark.parametrize(
    ("link", "truth", "bits"),
    [
        (paper_link(0.5, 10, 5, snr_db=20), 4.3e-3, 10**4),
        (paper_link(0.5, 10, 5, snr_db=20), 4.3e-3, 10**5),
        (paper_link(0.25, 10, 7.95), 6.2e-4, 10**5),
    ],
)
def test_intervals_hold_under_long_bursts(link, truth, bits):
    runs = repeated(link, molrx.MLDA(link, 0, 10), bits, 150)
    assert np.mean([run.ci_low <= truth <= run.ci_high for run in runs]) >= 0.9


def repeated(link, detector, bits, count):
    """What `simulate` returns for each seed, with the burst size measured once."""
    burst = burst_size(link, detector)
    run, seeds = Run(detector, link, burst, None, 500), map(np.random.SeedSequence, range(count))
    runs = [estimate(count_errors([run], range(bits), seed)[0], burst) for seed in seeds]
    assert runs[:1] == molrx.simulate(link, [detector], bits, 500, seed=0)
    return runs


@pytest.mark.parametrize("name", ["fstd", "mlda"])
def test_intervals_cover_93_to_97_percent(name):
    link = paper_link(0.25, 200, 8.5 if name == "mlda" else 10.5)
    settings = {"window": 4} if name == "mlda" else {}
    detector = molrx.build_detector(name, link, order=2, **settings)
    [truth] = molrx.simulate(link, [detector], 5e7, 0, seed=10**6)
    runs = repeated(link, detector, 10**7, 1500)
    assert 0.93 <= np.mean([run.ci_low <= truth.ber <= run.ci_high for run in runs]) <= 0.97
    if name == "mlda":  # errors do propagate here: a binomial interval covers far less
        assert np.mean([abs(r.ber / truth.ber - 1) < 1.96 / r.errors**0.5 for r in runs]) < 0.8
