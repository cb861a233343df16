"""Random links with several emitters or counters, against brute force.

MOLRX_SCALE=100 in the environment tries 100 times as many.
"""

import itertools
from dataclasses import replace

import numpy as np
import plain
import pytest
from hunting import seeds
from mimo import DEPLETED, MOSK, drawn, means_of, random_link, typed_link
from scipy.special import logsumexp

import molrx
from molrx import Alphabet, Beam, InputError, Link, Transmitter
from molrx.sources.releases import stream_source

pytestmark = pytest.mark.filterwarnings("error", "ignore::molrx.ModelWarning")


def sequences(link, length):
    return np.array(list(itertools.product(range(link.alphabet.levels), repeat=length)))


def log_posteriors(link, past, messages, samples):
    """Of each message after the known `past`, but for a constant."""
    amounts = link.alphabet.amounts
    means = [means_of(link, amounts[np.r_[past, each]])[len(past) :] for each in messages]
    logs = plain.log_likelihood(samples, np.array(means), link.arrivals).sum(axis=1)
    return logs + np.log(link.alphabet.priors)[messages].sum(axis=1)


@seeds(12)
def test_a_stream_has_the_means_of_the_literal_sum(seed):
    link = random_link(np.random.default_rng(seed), longest=20, molecules=1e9)
    source = stream_source(link, np.random.SeedSequence(seed))
    sent, samples = source.take(34_000)  # over the end of a block
    amounts = link.alphabet.amounts[np.r_[source.before, sent]]
    means = means_of(link, amounts)[len(source.before) : -link.lead - 1]
    assert np.all(np.abs(samples.T[: len(means)] - means) < 7 * np.sqrt(means) + 7)


@seeds(6)
def test_a_message_has_the_means_of_the_literal_sum(seed):
    link = random_link(rng := np.random.default_rng(seed))
    sent = link.alphabet.draw(20, rng)
    np.testing.assert_allclose(link.rates(sent), means_of(link, link.alphabet.amounts[sent]))


@seeds(16)
def test_the_unpruned_beam_and_mlsd_decide_as_brute_force_does(seed):
    link = random_link(rng := np.random.default_rng(seed), lead=0)
    messages, past = sequences(link, 8 // link.alphabet.width), np.zeros(link.memory, np.uint8)
    sent = np.r_[past, messages[rng.integers(len(messages))]]
    samples = drawn(link, means_of(link, link.alphabet.amounts[sent])[len(past) :], rng)
    logs = log_posteriors(link, past, messages, samples)
    beam = Beam(link, paths=256, likelihood=link.arrivals, tracking=0, prune=False)
    mlsd = molrx.MLSD(link, from_silence=True, likelihood=link.arrivals)
    for detector in [mlsd] + [beam] * (beam.model.late == 0):
        stream = detector.stream()
        stream.assume(past)
        found = np.r_[stream.feed(samples.T.copy()), stream.finish()]
        assert logs[messages.tolist().index(found.tolist())] > logs.max() - 1e-3


@seeds(12)
def test_the_beam_errs_as_mlsd_does_and_the_limit_lies_below(seed):
    link = random_link(np.random.default_rng(seed))
    detectors = [{"detector": name, "likelihood": link.arrivals} for name in ("beam", "mlsd")]
    beam, mlsd = molrx.simulate(link, detectors, 3e4, 0)
    assert beam.ber < 1.2 * mlsd.ci_high
    assert molrx.limit_ber(link, precision=0.1).ci_low < 1.05 * mlsd.ci_high


def simulated_information(link, rng, length=3000):
    """The mean of log p(y | x) - log p(y) in bits per symbol, with its standard error.

    The second term comes from the forward algorithm over all the states.
    """
    levels, amounts, span = link.alphabet.levels, link.alphabet.amounts, link.span
    windows = sequences(link, span)  # the oldest symbol first
    means = np.array([means_of(link, amounts[each])[span - 1 - link.lead] for each in windows])
    sent = rng.choice(levels, length + span - 1, p=link.alphabet.priors)
    branches = np.convolve(sent, levels ** np.arange(span), "valid")
    samples = drawn(link, means[branches], rng)
    logs, gains = np.zeros(len(windows) // levels), []
    for counts, branch in zip(samples, branches, strict=True):
        likelihoods = plain.log_likelihood(counts, means, link.arrivals)
        joint = (logs[:, None] + np.log(link.alphabet.priors)).ravel() + likelihoods
        total = logsumexp(joint) - logsumexp(logs)
        logs = logsumexp(joint.reshape(levels, -1), axis=0) - total
        gains.append((likelihoods[branch] - total) / np.log(2))
    batches = np.reshape(gains, (30, -1)).mean(axis=1)[1:]
    return batches.mean(), batches.std() / np.sqrt(len(batches))


@seeds(8)
def test_the_information_bounds_hold_the_exact_rate(seed):
    link = random_link(rng := np.random.default_rng(seed), longest=3, molecules=40)
    exact, error = simulated_information(link, rng)
    found = molrx.information_rate(link, precision=0.01)
    slack = 4 * np.hypot(error, found.standard_error)
    assert found.low - slack < exact < found.high + slack


TWINS = {"molecule_types": [{}, {}], "amounts": DEPLETED}
LONG = {"symbol_ratio": 0.5, "memory": 100, "molecules": 1.2e4, "noise": 120}


@pytest.mark.parametrize(
    "detector",
    [
        "beam",
        "ftd",
        {"detector": "fstd", "order": 1},
        {"detector": "mmse", "window": 8},
        {"detector": "banded_mlsd", "order": 1, "window": 3, "tail": "covariance"},
    ],
    ids=str,
)
def test_two_equal_channels_with_no_crosstalk_err_as_one_link(detector):
    links = Link.from_channel(**LONG), Link.from_channel(**LONG, **TWINS)
    one, two = (molrx.simulate(link, detector, 3e5, 0) for link in links)
    assert two.ber == pytest.approx(one.ber, abs=one.ci_high - one.ci_low)


def test_two_equal_channels_have_the_limit_and_twice_the_information_of_one():
    keys = LONG | {"molecules": 6e3}
    one, two = Link.from_channel(**keys), Link.from_channel(**keys, **TWINS)
    assert molrx.limit_ber(two).ber == pytest.approx(molrx.limit_ber(one).ber, rel=0.12)
    single, double = (molrx.information_rate(link, precision=0.005) for link in (one, two))
    assert double.low - 0.04 < 2 * single.high and 2 * single.low < double.high + 0.04


def test_the_information_rate_does_not_depend_on_the_order_of_the_emitters():
    types = [{}, {"diffusion_um2_s": 50}]
    link = Link.from_channel(**LONG | {"molecules": 3e3}, molecule_types=types, amounts=DEPLETED)
    swapped = replace(link, taps=link.taps[::-1], alphabet=Alphabet(amounts=np.fliplr(DEPLETED)))
    first, second = (molrx.information_rate(each, max_symbols=1) for each in (link, swapped))
    assert (second.low, second.high) == pytest.approx((first.low, first.high), rel=1e-6)


def test_two_counters_that_share_the_molecules_have_the_limit_of_one():
    one = Link.from_channel(symbol_ratio=1, memory=8, molecules=2000, noise=4)
    two = Link([[one.taps / 2, one.taps / 2]], one.molecules, one.noise / 2)
    assert molrx.limit_ber(two).ber == pytest.approx(molrx.limit_ber(one).ber, rel=0.1)


@seeds(10)
@pytest.mark.parametrize("name", ["beam", "mlsd", "mmse"])
def test_a_packet_on_a_strong_link_is_decoded(name, seed):
    rng = np.random.default_rng(seed)
    link = typed_link([MOSK, DEPLETED][seed % 2], molecules=1e7, delay_s=rng.uniform(0, 0.1))
    detector = molrx.build_detector(name, link, **{"window": 6} if name == "mmse" else {})
    bits = rng.integers(0, 2, 60)
    samples = molrx.transmit(link, link.alphabet.encode(bits), rng, detector.looks_ahead)
    assert molrx.decode_bits(link, detector, samples, 60).tolist() == bits.tolist()


def test_the_beam_cancels_each_emitters_tail_beyond_its_paths():
    link = Link.from_channel(
        **LONG | {"memory": 300, "molecules": 1e9, "noise": 1},
        molecule_types=[{}, {"diffusion_um2_s": 50}],
        amounts=[[0.2, 1], [1, 0], [0.5, 0.5], [0, 0.1]],
    )
    stream = Beam(link, tracking=0).stream()
    source = stream_source(link, np.random.SeedSequence(0))
    stream.assume(source.before)
    stream.feed(source.take(2000).samples)
    # Residuals that fit have the variance of their counts.
    assert stream.state.status["misfit"].item() == pytest.approx(1, abs=0.3)


def test_the_beam_trusts_its_equaliser_on_a_link_that_fits():
    link = typed_link(np.eye(4), molecule_types=[{}] * 4, molecules=60)
    stream = Beam(link).stream()
    stream.feed(stream_source(link, np.random.SeedSequence(0)).take(2000).samples)
    assert stream.state.status["misfit_equalised"].item() == pytest.approx(1, abs=0.5)


def test_the_beam_waits_for_a_type_that_arrives_many_symbols_later():
    flow = molrx.DriftDiffusion(distance_um=200, drift_um_s=400)
    keys = {"symbol_s": 0.05, "memory": 40, "samples": 2, "molecules": 250, "noise": 1}
    types = [{}, {"drift_um_s": 200}]
    alone = [Link.from_channel(flow, **keys, molecule_types=[each]) for each in types]
    both = Link.from_channel(flow, **keys, molecule_types=types, amounts=DEPLETED)
    first, second, together = (molrx.simulate(link, "beam", 4e5, 0) for link in [*alone, both])
    assert together.ber == pytest.approx((first.ber + second.ber) / 2, rel=0.2)


@pytest.mark.parametrize("code", ["hamming_7_4", "convolutional_7_5"])
@pytest.mark.parametrize("detector", ["beam", "max_count"])
def test_a_code_over_molecule_shift_keying_lowers_the_errors(code, detector):
    links = (typed_link(molecules=40, symbol_s=0.6, code=each) for each in (None, code))
    bare, coded = (molrx.simulate(link, detector, 5e4, 0) for link in links)
    assert coded.ci_high < bare.ci_low


def alternating(link):
    """A 1 is sent with the type that the last 1 did not use."""

    def rule(last, bit):
        return (1 - last if bit else last), bit * np.eye(2)[1 - last]

    return Transmitter.from_rule(rule, start=1, emitters=link.emitters)


@pytest.mark.parametrize("detector", ["beam", {"detector": "mmse", "window": 6}], ids=str)
def test_a_users_transmitter_can_release_several_types(detector):
    link = typed_link(None, transmitter=alternating, molecules=1e5)
    symbols = link.alphabet.encode([1, 0, 1, 1])
    assert link.alphabet.amounts_of(symbols).tolist() == [[1, 0], [0, 0], [0, 1], [1, 0]]
    assert molrx.simulate(link, detector, 5000).errors == 0


def test_hard_decisions_on_vectors_are_decoded_by_the_distance_of_their_amounts():
    # Symbol 2 is (1, 0), which lies nearer to (0, 0) than to (0, 1), though its number does not.
    words = [[[[0, 0], [1, 0]], [[0, 1], [1, 0]]]]
    assert Transmitter(words, [[0, 0]], emitters=2).decode([2, 2]).tolist() == [0]


def test_a_users_function_gets_the_counters_side_by_side():
    def larger_total(samples, link):
        return samples.reshape(-1, link.counters, link.samples).sum(axis=2).argmax(axis=1)

    own, built_in = molrx.simulate(typed_link(), [larger_total, "max_count"], 2e4, 0)
    assert own.errors == built_in.errors > 0


@pytest.mark.parametrize("name", ["beam", "mlsd", "banded_mlsd", "mmse", "fstd"])
def test_each_detector_keeps_the_rules(name):
    link = typed_link(DEPLETED, memory=3)
    assert molrx.check_detector(molrx.build_detector(name, link), link) is None


def test_the_background_is_per_counter_and_the_snr_uses_the_summed_release():
    link = typed_link(DEPLETED, molecules=600, noise=None, snr_db=10)
    assert (link.alphabet.mean, link.alphabet.peak, link.noise) == pytest.approx((1, 2, 20))


def test_one_emitter_and_one_counter_make_an_ordinary_link():
    link = Link([[[[0.2], [0.1]]]], 100, 1, alphabet=Alphabet(amounts=[[0], [1]]))
    assert (link.taps.shape, link.alphabet.name) == ((2, 1), "on-off keying")


ONE_EMITTER = Link(np.full((1, 2, 3, 2), 0.05), 100, 1)
MIXED = molrx.BandedMLSD(Link(np.full((3, 6), 0.05), 100, 1), order=1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: typed_link(None), "2 emitters, but the amounts are for 1"),
        (lambda: typed_link(molecule_types=None), "1 emitter, but the amounts are for 2"),
        (lambda: typed_link([[1, 0], [1, 0]]), "entries 1 and 2 of amounts release the same"),
        (lambda: typed_link([[2, 0], [0, 1]]), "shares of M"),
        (lambda: typed_link(arrivals="binomial"), "does not support binomial"),
        (lambda: typed_link(transmitter="power_adjustment_2"), "does not combine"),
        (lambda: typed_link(None, transmitter=lambda link: Alphabet(4)), "the amounts are for 1"),
        (lambda: Transmitter([[0, 1]], [[0, 0]], emitters=2), r"Give \(states, inputs, 2\)"),
        (lambda: replace(typed_link(), taps=np.zeros((20, 2, 3, 3))), "first two axes"),
        (lambda: molrx.simulate(typed_link(), MIXED), "2 counters"),
        (lambda: molrx.simulate(typed_link(), "beam", estimator="splitting"), "several emitters"),
        (lambda: molrx.build_detector("beam", typed_link(), pilots=64), "several emitters"),
        (lambda: molrx.FSTD(ONE_EMITTER, 1), "several emitters or counters"),
        (lambda: molrx.MLDA(ONE_EMITTER), "several emitters or counters"),
        (lambda: molrx.sinr_db(ONE_EMITTER, 1), "several emitters or counters"),
        (lambda: molrx.best_order(ONE_EMITTER), "several emitters or counters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_done_right_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
