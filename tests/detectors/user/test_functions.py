"""A user's detector gets whole words of a code, by every route."""

import numpy as np
import pytest
from links import rows_of

import molrx

KEYS = {"symbol_ratio": 8, "degradation_per_s": 5, "memory": 1, "samples": 1, "noise": 0}
LINK = molrx.Link([[0.5]], 200, 0, alphabet=molrx.Alphabet(code="hamming_7_4"))


def by_words(samples, link):
    """Decides for the word that matches best. It fails on a part of a word."""
    words = link.alphabet.code.words.astype(float)
    centred = samples.reshape(-1, words.shape[1]) - link.pulse.sum() / 2
    return words[(centred @ words.T).argmax(axis=1)].ravel()


class Learner:
    training_bits = 1000

    def __init__(self, link):
        self.link = link

    def fit(self, samples, bits):
        np.testing.assert_array_equal(by_words(samples, self.link), bits)

    def decide(self, samples):
        return by_words(samples, self.link)


@pytest.mark.parametrize("detector", [by_words, Learner])
def test_in_a_simulation(detector):
    assert molrx.simulate(LINK, detector, 1e5, 0).errors == 0


@pytest.mark.parametrize("detector", [by_words, Learner])
def test_in_the_check_of_a_detector(detector):
    assert molrx.check_detector(detector, LINK) is None


def test_in_a_packet_with_a_guard():
    sent = LINK.alphabet.encode([1, 0, 1, 1])
    samples = molrx.transmit(LINK, sent, rng=0, guard=3)
    np.testing.assert_array_equal(molrx.decode_packet(LINK, by_words, samples, 7), sent)


@pytest.mark.parametrize(
    "more",
    [{}, {"wander_molecules": 0.02}, {"arrivals": "multinomial"}, {"memory": 300}, {"shards": 3}],
)
def test_in_a_table(more):
    keys = KEYS | {"code": "repetition_3", "molecules": 3000, "max_bits": 3e4} | more
    [row] = rows_of("ber", **keys, receivers=[{"detector": by_words}])
    assert row["errors"] == 0


def test_in_a_design():
    keys = KEYS | {"code": "hamming_7_4", "max_bits": 5e4}
    [row] = molrx.design_link(1e-2, **keys, receivers=[{"detector": by_words}]).rows
    taps = [[each["h"] for each in rows_of("channel", **keys, tables="channel")]]
    link = molrx.Link(taps, 10 ** row["log10_molecules"], 0, alphabet=LINK.alphabet)
    message = np.random.default_rng(0).integers(0, 2, 40_000)
    samples = molrx.transmit(link, link.alphabet.encode(message), rng=0)
    decoded = link.alphabet.decode(by_words(samples, link).astype(np.uint8))
    assert np.mean(decoded != message) == pytest.approx(1e-2, rel=0.25)
