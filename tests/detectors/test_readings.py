import warnings

import numpy as np
import pytest
from links import received

import molrx

LINK = molrx.Link.from_channel(symbol_ratio=1, memory=8, molecules=1500, samples=3)
BITS, COUNTS = received(LINK, 2200)
READINGS = {"centred": COUNTS - COUNTS.mean(), "volts": COUNTS / 40, "shifted": COUNTS - 80}
WITH_POISSON = ["mlda", "banded_mlsd", "mlsd", "psp", "beam"]
pytestmark = pytest.mark.filterwarnings("error::molrx.ModelWarning")


@pytest.mark.parametrize("readings", READINGS)
@pytest.mark.parametrize("name", ["psp", "beam"])
def test_by_default_a_trained_receiver_takes_other_readings_as_gaussian(name, readings):
    usual = molrx.build_detector(name, LINK, pilots=200)
    gaussian = molrx.build_detector(name, LINK, pilots=200, likelihood="gaussian")
    decided = usual.decode(READINGS[readings], BITS[:200])
    np.testing.assert_array_equal(decided, gaussian.decode(READINGS[readings], BITS[:200]))
    assert np.mean(decided != BITS) < 0.02


@pytest.mark.parametrize("arrivals", ["poisson", "gaussian"])
def test_by_default_a_trained_receiver_takes_the_links_counts_as_poisson(arrivals):
    link = molrx.Link(LINK.taps, 300, 0.5, arrivals)
    samples = molrx.transmit(link, BITS, rng=0)
    usual = molrx.build_detector("psp", link, pilots=200)
    assert usual.fit(samples[:200], BITS[:200])._takes_counts
    assert not usual.fit(samples[:200] - samples.mean(), BITS[:200])._takes_counts


@pytest.mark.parametrize("name", WITH_POISSON)
def test_the_poisson_likelihood_warns_of_other_readings_by_every_route(name):
    told = molrx.build_detector(name, LINK, likelihood="poisson")
    trained = molrx.build_detector(name, LINK, likelihood="poisson", pilots=200)
    taught = type(told).from_pilots(COUNTS[:200], BITS[:200], likelihood="poisson")
    for decode in (
        told.decide,
        taught.decide,
        lambda samples: trained.decode(samples, BITS[:200]),
        lambda samples: molrx.decode_packet(LINK, told, samples, 50),
    ):
        decode(COUNTS)
        with pytest.warns(molrx.ModelWarning, match="not all whole numbers"):
            decode(READINGS["centred"])


@pytest.mark.parametrize("name", WITH_POISSON)
def test_the_gaussian_likelihood_takes_any_readings(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        molrx.build_detector(name, LINK, likelihood="gaussian").decide(COUNTS + 0.5)
    assert not caught


def test_a_simulation_does_not_warn_of_the_noise_that_it_amplifies():
    link = molrx.Link(LINK.taps, 1e5, 10)
    inner = molrx.MLSD(link, likelihood="poisson")
    assert molrx.simulate(link, lambda samples, link: inner.decide(samples), 2000).errors == 0
