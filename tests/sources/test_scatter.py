"""Each sampler of a fixed release has the law of its plain twin."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from scipy import stats

import molrx
from molrx import Link, PassiveSphere
from molrx.sources.scatter import scatter_for


def releases(link, molecules, count):
    """The counts of releases that lie far enough apart not to overlap, of shape (count, taps)."""
    released, out = (
        np.zeros((count, len(link.taps)), np.int64),
        np.zeros((count + 1, link.taps.size)),
    )
    released[:, 0] = molecules
    (scatter := scatter_for(link)).start(np.random.SeedSequence(0))
    scatter.add(released.ravel(), out.ravel())
    return out[:-1]


@pytest.mark.parametrize("arrivals", ["binomial", "multinomial"])
@pytest.mark.parametrize("molecules", [1, 7, 90, 3000, 10**7])
def test_each_count_is_binomial_and_they_have_their_models_covariance(arrivals, molecules):
    taps = np.array([0, 0.45, 0.2, 0.1, 0.01, 0.2])
    counts = releases(Link(taps.reshape(3, 2), 1, 0, arrivals), molecules, 60_000)
    assert not counts[:, 0].any() and counts.max() <= molecules
    for own, tap in zip(counts.T[1:], taps[1:], strict=True):
        jitter = np.random.default_rng(1).random(len(own)) * stats.binom.pmf(own, molecules, tap)
        assert stats.kstest(stats.binom.cdf(own, molecules, tap) - jitter, "uniform").pvalue > 1e-4
    shared = np.outer(taps, taps) if arrivals == "multinomial" else np.diag(taps**2)
    np.testing.assert_allclose(np.cov(counts.T) / molecules, np.diag(taps) - shared, atol=0.006)


@pytest.mark.parametrize(
    ("physics", "keys"),
    [
        ({"distance_um": 6}, {"symbol_s": 0.06}),
        ({"distance_um": 7, "degradation_per_s": 6}, {"symbol_s": 0.1, "delay_s": 0.045}),
        ({"distance_um": 5.5}, {"symbol_s": 1}),
    ],
)
def test_particles_are_counted_as_brownian_molecules_are(physics, keys):
    link = Link.from_channel(
        PassiveSphere(**physics), **keys, memory=2, samples=3, molecules=1, arrivals="particles"
    )
    ours, theirs = (
        releases(link, 1, 150_000),
        plain.brownian_counts(link, 150_000, np.random.default_rng(0)),
    )
    np.testing.assert_allclose(ours.mean(axis=0), link.taps.ravel(), atol=0.004)
    patterns = [
        np.bincount((each @ 2 ** np.arange(link.taps.size)).astype(int), minlength=512)
        for each in (ours, theirs)
    ]
    table = np.array(patterns)[:, np.sum(patterns, axis=0) > 20]
    assert table.shape[1] > 6 and stats.chi2_contingency(table).pvalue > 1e-4


def test_a_release_is_rounded_and_particles_at_an_absorbing_receiver_are_multinomial():
    link = Link([[1.0]], 10.5, 0, "multinomial", alphabet=molrx.Alphabet(4))
    assert molrx.transmit(link, [0, 1, 2, 3]).ravel().tolist() == [0, 4, 7, 11]
    link = Link.from_channel(symbol_ratio=2, memory=4, molecules=300, arrivals="particles")
    both = [
        molrx.transmit(each, [1, 0, 1], 0) for each in (link, replace(link, arrivals="multinomial"))
    ]
    np.testing.assert_array_equal(*both)
