import numpy as np
import pytest
from links import SEED, paper_link

import molrx
from molrx.sources.base import OperatingPoint
from molrx.sources.stream import StreamSource


@pytest.mark.parametrize(("log10_molecules", "noise"), [(3, 1), (5, 1), (9, 1), (6, 1e4), (9, 1e7)])
def test_a_link_alone_has_the_counts_that_it_has_in_company(log10_molecules, noise):
    link = paper_link(0.25, 200, log10_molecules, noise=noise)
    wanted = dict.fromkeys([OperatingPoint.of(link), OperatingPoint(1e4, 50, "gaussian")], range(5))
    alone, shared = StreamSource(link, SEED).block(), next(StreamSource(link, SEED).blocks(wanted))
    np.testing.assert_array_equal(alone.sent, shared.sent)
    np.testing.assert_array_equal(alone.samples, shared.samples)


@pytest.mark.parametrize("rate", [1e-3, 0.7, 40, 5e3, 1e8, 1e12, 1e15])
@pytest.mark.parametrize("kind", ["poisson", "gaussian"])
def test_streams_have_the_right_moments_and_no_correlation(rate, kind):
    source = StreamSource(molrx.Link([[0.0, 0.0]], 1, rate, kind), SEED)
    drawn = np.hstack([source.block([0, 1])[1].copy() for _ in range(16)])
    z, error = (drawn - rate) / rate**0.5, 5 / drawn.shape[1] ** 0.5
    assert abs(z.mean()) < error
    assert abs(z.var() - 1) < error * np.sqrt(2 + 1 / rate)
    assert abs(np.mean(z[0] * z[1])) < error
    assert all(abs(np.mean(z[0, lag:] * z[0, :-lag])) < error for lag in (1, 128, 256, 32768))
    assert (drawn == np.floor(drawn)).all() == (kind == "poisson")


@pytest.mark.parametrize("memory", [200, 20_000])
def test_the_stream_is_continuous_across_blocks(memory):
    link = paper_link(0.25, memory, 12)
    source = StreamSource(link, SEED)
    blocks = [(bits, samples[4].copy()) for bits, samples in (source.block([4]) for _ in range(2))]
    bits, samples = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    mean = link.noise + link.molecules * np.convolve(bits.astype(float), link.taps[:, 4], "valid")
    assert np.abs((samples[memory - 1 :] - mean) / mean**0.5).max() < 6
