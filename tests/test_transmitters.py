"""Random finite-state transmitters on random links, against brute force.

MOLRX_SCALE=100 in the environment tries 100 times as many.
"""

from dataclasses import replace

import numpy as np
import plain
import pytest
from hunting import seeds
from machines import means_of, random_machine
from scipy.stats import poisson

import molrx
from molrx import Beam, Link
from molrx.detectors.decisions import Decisions, fed, to_the_end
from molrx.simulation.bursts import burst_size
from molrx.sources.releases import stream_source

pytestmark = pytest.mark.filterwarnings("error", "ignore::molrx.ModelWarning")


def random_link(rng, transmitter, **keys):
    channel = [
        molrx.AbsorbingSphere(distance_um=10),
        molrx.PassiveSphere(distance_um=10),
        molrx.DriftDiffusion(distance_um=20, drift_um_s=rng.choice([30, 100])),
    ][rng.integers(3)]
    usual = {
        "symbol_ratio": rng.choice([0.7, 1.5, 3]),
        "samples": rng.integers(1, 4),
        "memory": rng.integers(2, 6),
        "molecules": 10 ** rng.uniform(1.5, 3),
        "noise": rng.uniform(0.5, 3),
        "delay_s": rng.choice([0, 0, 0.4]) * channel.peak_time,
    }
    return Link.from_channel(channel, **usual | keys, transmitter=transmitter)


@seeds(16)
def test_the_unpruned_beam_finds_the_likeliest_message_of_a_packet(seed):
    machine = random_machine(rng := np.random.default_rng(seed))
    # Unless some release is 0, `decode_bits` fills the silence up, which changes its noise.
    machine = machine._replace(releases=(machine.releases - machine.releases.min()).round(6))
    link = random_link(rng, machine.transmitter, delay_s=0)
    beam = Beam(link, paths=2048, tracking=0, prune=False)
    messages = machine.messages(8 // machine.width)
    guard = np.zeros(beam.looks_ahead + link.memory)
    means = np.array([means_of(link, np.r_[machine.amounts(each), guard]) for each in messages])
    samples = rng.poisson(means[rng.integers(len(messages))])
    logs = plain.log_likelihood(samples, means, "poisson").sum(axis=1)
    logs += np.log(machine.priors)[messages].sum(axis=1)
    found = molrx.decode_bits(link, beam, samples, 8).tolist()
    assert logs[[machine.bits(each) for each in messages].index(found)] > logs.max() - 0.01


@seeds(10)
def test_a_stream_has_the_means_of_the_machines_releases(seed):
    machine = random_machine(rng := np.random.default_rng(seed))
    arrivals = ["poisson", "binomial"][seed % 2]
    link = random_link(rng, machine.transmitter, molecules=1e9, arrivals=arrivals)
    source = stream_source(link, np.random.SeedSequence(seed))
    sent, samples = source.take(link.alphabet.whole_words(34_000))  # over the end of a block
    bits = link.alphabet.encoder.bits_of(np.r_[source.before, sent])
    inputs = bits.reshape(-1, machine.width) @ 2 ** np.arange(machine.width)[::-1]
    means = means_of(link, machine.amounts(inputs))[len(source.before) : -link.lead - 1]
    assert np.all(np.abs(samples.T[: len(means)] - means) < 7 * np.sqrt(means) + 7)


@seeds(12)
def test_the_beam_makes_no_error_on_a_strong_link_by_any_route(seed):
    machine = random_machine(rng := np.random.default_rng(seed))
    link = random_link(rng, machine.transmitter, molecules=1e13, noise=1e4)
    inputs = rng.integers(len(machine.priors), size=150)
    bits, beam = machine.bits(inputs), Beam(link)
    symbols = link.alphabet.encode(bits)
    samples = molrx.transmit(link, symbols, rng, beam.looks_ahead)
    assert molrx.decode_bits(link, beam, samples, len(bits)).tolist() == bits
    assert molrx.simulate(link, beam, 3000).errors == 0


@seeds(6)
def test_the_beams_inputs_do_not_depend_on_how_the_samples_are_cut(seed):
    machine = random_machine(rng := np.random.default_rng(seed))
    link = random_link(rng, machine.transmitter)
    columns = molrx.transmit(link, link.alphabet.draw(1500, rng), rng).T.copy()
    whole, stream = to_the_end(Beam(link).stream(), columns), Beam(link).stream()
    *first, last = np.split(columns, [1, 40, 70, 71, 1200], axis=1)
    parts = Decisions.joined([*(fed(stream, each) for each in first), to_the_end(stream, last)])
    assert parts.inputs.tolist() == whole.inputs.tolist()


def coded_link(code="trellis_2_8", molecules=3e4, **keys):
    return Link.from_channel(symbol_ratio=1, memory=20, molecules=molecules, code=code, **keys)


def test_the_beam_finds_the_state_of_a_stream_that_it_joins_late():
    link, rng = coded_link("trellis_2_14"), np.random.default_rng(0)
    sent = link.alphabet.draw(3000, rng)
    decided = Beam(link).decide(molrx.transmit(link, sent, rng)[700:])
    assert decided[-1200:-10].tolist() == sent[-1200:-10].tolist()


def test_the_beam_recovers_after_samples_that_make_it_lose_the_path():
    link, rng = coded_link("trellis_2_14"), np.random.default_rng(0)
    bits = rng.integers(0, 2, 8000)
    samples = molrx.transmit(link, link.alphabet.encode(bits), rng, guard=100)
    samples[500:530] = samples[100:130]
    decided = molrx.decode_bits(link, "beam", samples, len(bits))
    wrong = np.flatnonzero(decided[:-50] != bits[:-50])  # No later symbols protect the last bits.
    assert 900 < wrong[0] < 1060 and wrong[-1] < 3000


def test_the_beam_recovers_soon_even_where_it_usually_keeps_one_path():
    link = Link.from_channel(symbol_ratio=2, memory=25, molecules=5e4, code="trellis_1_12")
    assert burst_size(link, Beam(link)) < 100


@pytest.mark.parametrize("adapt", [False, True])
@pytest.mark.parametrize("code", ["trellis_2_8", "convolutional_25_33_37", "hamming_7_4"])
def test_the_beam_learns_the_link_from_coded_pilots(code, adapt):
    link = coded_link(code, 3e5)
    trained = molrx.Trained(link, Beam, pilots=401, frame_bits=500, adapt=adapt)
    assert molrx.simulate(link, trained, 2000).errors == 0


def test_a_threshold_before_viterbis_decoder_is_the_one_with_the_fewest_bit_errors():
    link = Link([[0.2], [0.08]], 50, 3, alphabet=molrx.Alphabet(code="convolutional_7_5"))
    best = molrx.build_detector("ftd", link).threshold
    rivals = [molrx.FTD(link, best + change) for change in (0, -2, 2)]
    own, *others = molrx.simulate(link, rivals, 1e5, 0)
    assert 0 < own.ber < min(each.ber for each in others)


@pytest.mark.parametrize("name", ["mmse", "mlda", "banded_mlsd", "beam"])
def test_detectors_with_feedback_cancel_uneven_amounts(name):
    keys = {"symbol_ratio": 1, "memory": 3, "molecules": 1e8, "amounts": [0.2, 0.25, 0.6, 1]}
    link = Link.from_channel(**keys)
    detector = molrx.build_detector(name, link, **{} if name == "beam" else {"window": 3})
    assert molrx.simulate(link, detector, 1e4).errors == 0
    symbols = np.random.default_rng(0).integers(0, 4, 50)
    samples = molrx.transmit(link, symbols, 0, guard=detector.looks_ahead)
    assert molrx.decode_packet(link, detector, samples, 50).tolist() == symbols.tolist()


def test_splitting_agrees_with_theory_on_uneven_levels():
    keys = {"amounts": [0.05, 0.25, 0.55, 1], "priors": [0.4, 0.3, 0.2, 0.1], "samples": 2}
    link = Link.from_channel(symbol_ratio=8, memory=2, molecules=4500, noise=1, **keys)
    link = replace(link, taps=link.taps * [[1], [0.2]])
    detector = molrx.build_detector("fstd", link)
    exact = molrx.theory_ber(link, detector).ber
    found = molrx.simulate(link, detector, 1e4, estimator="splitting")
    assert exact < 1e-6 and found.estimator == "splitting"
    assert found.ci_low / 1.2 < exact < 1.2 * found.ci_high


def test_the_information_rate_of_three_shaped_levels_is_that_of_its_sum():
    amounts, priors = np.array([0.1, 0.4, 1]), np.array([0.6, 0.3, 0.1])
    link = Link([[0.2]], 60, 1, alphabet=molrx.Alphabet(amounts=amounts, priors=priors))
    laws = poisson.pmf(np.arange(80), 1 + 12 * amounts[:, None])
    exact = np.sum(priors[:, None] * laws * np.log2(laws / (priors @ laws)))
    found = molrx.information_rate(link, precision=0.004)
    assert (found.low, found.high) == pytest.approx((exact, exact), abs=0.015)
