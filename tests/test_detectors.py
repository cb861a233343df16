import numpy as np
import plain
import pytest
from links import paper_link, received

import molrx
from molrx import MLDA, MLSD, MMSE, BandedMLSD, InputError, Link, build_detector
from molrx.detectors.branches import Branches
from molrx.detectors.metrics import metrics_of
from molrx.detectors.registry import DETECTORS
from molrx.detectors.trellis import advance_kernel, search_for
from molrx.detectors.viterbi import Viterbi
from molrx.detectors.window import window_model
from molrx.theory.sinr import filter_sinr_db

NOISY = paper_link(0.5, 30, 5)  # errors are common, so a wrong rule shows
TAILS = ["ignore", "mean", "covariance"]


def test_rates_are_the_convolution_of_eq_5():
    bits = received(NOISY, 50)[0]
    np.testing.assert_allclose(NOISY.rates(bits).ravel(), plain.block_mean(NOISY, bits))


@pytest.mark.parametrize("order", range(5))
def test_derivative_and_its_moments_match_eq_9_and_sampling(order):
    mean = np.array([50.0, 400, 90, 700, 20])
    draws = np.random.default_rng(0).poisson(mean, (200_000, 5))
    output = molrx.differentiate(draws, order)
    np.testing.assert_array_equal(output, (draws @ plain.difference(order, 5).T)[:, : 5 - order])
    expected, covariance = molrx.derivative_moments(mean, order)
    np.testing.assert_allclose(output.mean(axis=0), expected, atol=1.5)
    np.testing.assert_allclose(np.cov(output.T), covariance, atol=0.015 * covariance.max())


@pytest.mark.parametrize("order", range(5))
def test_threshold_detectors_follow_eqs_16_and_20(order):
    samples = received(NOISY, 3000)[1]
    output = np.diff(samples, order)
    pulse = np.diff(NOISY.taps[0], order)
    peak = np.abs(pulse).argmax()
    for kind, statistic in (
        (molrx.FSTD, np.sign(pulse[peak]) * output[:, peak]),
        (molrx.MaTD, output.max(axis=1)),
    ):
        tie = np.sort(statistic)[1500]
        np.testing.assert_array_equal(kind(NOISY, order, tie).decide(samples), statistic > tie)


def test_baselines_use_the_total_count():
    samples = received(NOISY, 5000)[1]
    totals = samples.sum(axis=1)
    np.testing.assert_array_equal(molrx.FTD(NOISY, totals[9]).decide(samples), totals > totals[9])
    np.testing.assert_array_equal(molrx.ATD(NOISY).decide(samples), np.diff(totals, prepend=0) > 0)


def test_no_nearby_filter_has_a_higher_sinr_than_matched():
    weights = molrx.Matched(NOISY).weights
    for nudge in np.random.default_rng(0).normal(size=(100, 5)):
        assert filter_sinr_db(NOISY, weights + 1e-3 * nudge) < filter_sinr_db(NOISY, weights)


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize(("order", "window"), [(0, 1), (1, 2), (3, 4), (0, 13), (2, 30)])
def test_mlda_follows_eqs_12_to_15(order, window, tail):
    samples = received(NOISY, 400)[1]
    expected = plain.mlda(NOISY, samples, order, window, tail)
    assert MLDA(NOISY, order, window, tail).decide(samples).tolist() == expected


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("window", [1, 2, 5])
def test_mmse_follows_the_textbook_form(window, tail):
    samples = received(NOISY, 1500)[1]
    expected = plain.mmse(NOISY, samples, window, tail)
    assert MMSE(NOISY, window, tail).decide(samples)[: len(expected)].tolist() == expected


def test_mmse_for_several_links_is_the_least_squares_fit_to_their_samples():
    links = [paper_link(ratio, 8, 5) for ratio in (0.7, 0.6, 0.9)]
    inputs, targets = [], []
    for seed, link in enumerate(links):
        bits, samples = received(link, 200_000, seed)
        inputs.append(np.c_[samples[10:-1], samples[11:], -bits[9:-2], -np.ones(len(bits) - 11)])
        targets.append(bits[10:-1] - 0.5)
    inputs = np.vstack(inputs)
    fitted = np.linalg.lstsq(inputs, np.concatenate(targets))[0]
    robust = MMSE(links[0], 2, "covariance", links[1:])
    ours = np.r_[robust.weights.ravel(), robust.feedback, robust.offset]
    alone = MMSE(links[0], 2, "covariance")
    nominal = np.r_[alone.weights.ravel(), alone.feedback, alone.offset]
    # The feedback is the mean response, a little short of the jointly best one.
    assert np.std(inputs @ (ours - fitted)) < 0.25 * np.std(inputs @ (nominal - fitted))


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize(("order", "window"), [(0, 1), (1, 2), (2, 3)])
def test_viterbi_equals_brute_force(order, window, tail):
    for seed in range(4):
        samples = received(NOISY, 60, seed)[1][-8:]
        expected = plain.brute_force(NOISY, samples, order, window, tail)
        assert BandedMLSD(NOISY, order, window, tail).decide(samples).tolist() == expected


@pytest.mark.parametrize(("window", "samples"), [(1, 5), (2, 5), (4, 2), (6, 5), (3, 12)])
def test_viterbi_equals_the_plain_search_on_long_runs(window, samples):
    link = paper_link(0.5, 30, 5, samples=samples)
    counts = received(link, 600)[1]
    expected = plain.viterbi(link, counts, 1, window, "mean")
    assert BandedMLSD(link, 1, window, "mean").decide(counts).tolist() == expected


@pytest.mark.parametrize("window", [2, 5])
def test_the_earlier_trellis_step_finds_the_least_total(window):
    branches, samples = BandedMLSD(NOISY, 1, window).branches, received(NOISY, 20)[1]
    states, totals = 1 << (window - 1), np.zeros((2, 1 << window))
    step, choices = advance_kernel(states, 4), np.empty((20, states), np.uint8)
    step(samples.T.copy(), 0, 0, branches.operator, branches.table().T, totals, choices)
    expected = np.zeros(states)
    for symbol in samples:
        left = branches.operator @ symbol - branches.means
        metrics = branches.log_det + np.sum((branches.whitening @ left[:, :, None]) ** 2, (1, 2))
        expected = (np.repeat(expected, 2) + metrics).reshape(2, -1).min(axis=0)
    np.testing.assert_allclose(totals[0, ::2], expected)


@pytest.mark.parametrize("window", [2, 3, 5])
@pytest.mark.parametrize("rebase", [1, 64, 256])
def test_totals_are_rebased_on_time_and_no_choice_changes(window, rebase):
    branches, columns = BandedMLSD(NOISY, 1, window).branches, received(NOISY, 475)[1].T.copy()
    metrics, found = metrics_of(branches.operator, branches.table(), False), []
    for period in (rebase, 1024):
        totals, choices = np.zeros((2, 1 << window)), np.empty(475 << (window - 1), np.uint8)
        search_for(metrics, period)(columns, 0, 512 - 475, totals, choices)
        found.append((totals[0], choices))
    (rebased, choices), (whole, expected) = found
    np.testing.assert_array_equal(choices, expected)
    np.testing.assert_allclose(rebased, whole - whole.min(), atol=1e-9)


def test_full_mlsd_is_eq_10_at_every_order_and_equals_banded_mlsd_at_full_window():
    link, errors = paper_link(0.5, 4, 3), 0
    for seed in range(6):
        bits, samples = received(link, 7, seed)
        banded = BandedMLSD(link, 0, 4, from_silence=True).decide(samples)
        errors += np.sum(banded != bits)
        for order in (0, 2):
            expected = plain.full_mlsd(link, samples, order)
            assert MLSD(link, order, from_silence=True).decide(samples).tolist() == expected
            assert banded.tolist() == expected
    assert errors > 0


def in_blocks(detector, samples, cuts):
    stream = detector.stream()
    parts = [stream.feed(block.T.copy()) for block in np.split(samples, cuts)]
    return np.concatenate([*parts, stream.finish()])


def running_mean(samples, link):
    totals = samples.sum(axis=1)
    return totals > np.convolve(totals, np.ones(41) / 41)[20 : 20 + len(totals)]


@pytest.mark.parametrize("name", [*DETECTORS, "long_mlda", "long_mmse", "function"])
def test_any_split_into_blocks_gives_the_same_decisions(name):
    link = paper_link(0.5, 6 if name == "mlsd" else 30, 4)
    special = {
        "long_mlda": lambda: MLDA(link, 1, 20),
        "long_mmse": lambda: MMSE(link, 9),
        "function": lambda: molrx.FunctionDetector(link, running_mean),
    }
    detector = special[name]() if name in special else build_detector(name, link)
    samples = received(link, 40_000)[1]
    whole = detector.decide(samples.ravel())
    assert len(whole) == len(samples)
    cuts = np.sort(np.r_[0, 1, 2, 2, 16384, np.random.default_rng(1).integers(0, 40_000, 30)])
    np.testing.assert_array_equal(in_blocks(detector, samples, cuts), whole)
    if name == "function":
        np.testing.assert_array_equal(whole, running_mean(samples, link))


def test_survivors_that_never_merge_are_released_in_bounded_memory():
    means = np.array([[0.0], [99], [99], [0]])  # staying in either state is free
    detector = Viterbi(Branches.from_moments(np.eye(1), means, np.ones((4, 1, 1))))
    samples = np.zeros((100_000, 1))
    assert len(detector.stream().feed(samples.T.copy())) > 60_000
    np.testing.assert_array_equal(in_blocks(detector, samples, [7, 50_001]), np.zeros(100_000))


@pytest.mark.parametrize("name", ["mlda", "banded_mlsd", "mmse"])
@pytest.mark.parametrize(("log10_molecules", "snr_db"), [(14, 10), (10, np.inf)])
def test_huge_counts_and_no_noise_keep_their_digits(name, log10_molecules, snr_db):
    link = paper_link(0.25, 200, log10_molecules, snr_db=snr_db)
    bits, samples = received(link, 3000)
    decided = build_detector(name, link, tail="covariance").decide(samples)
    np.testing.assert_array_equal(decided[400:-2], bits[400:-2])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: molrx.FSTD(NOISY, 5), "order 5"),
        (lambda: molrx.FSTD(NOISY).decide(np.ones(5)), "no threshold"),
        (lambda: MLDA(NOISY, window=31), "window 31"),
        (lambda: MLDA(NOISY, tail="all"), "covariance"),
        (lambda: MLDA(NOISY).decide(np.ones(7)), "whole symbols"),
        (lambda: MLDA(NOISY).decide([np.nan] * 5), "NaN"),
        (lambda: MLSD(NOISY), "banded_mlsd"),
        (lambda: Link(np.ones(5), 1, 1), "shape"),
        (lambda: Link([[0.1]], np.nan, 1), "molecules"),
        (lambda: molrx.FunctionDetector(NOISY, lambda y, _: y).decide(np.ones(5)), "one bit"),
        (
            lambda: molrx.FunctionDetector(NOISY, lambda y, _: y[:, 0] / 2).decide(np.ones(5)),
            "0 and 1",
        ),
        (lambda: molrx.FunctionDetector(NOISY, lambda y, _: 1 / 0).decide(np.ones(5)), "line"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize("tail", ["ignore", "mean"])
def test_later_bits_beyond_those_that_are_tried_add_their_mean(tail):
    link = Link(np.arange(1, 17).reshape(8, 2) / 100, 1000, 3, lead=5)
    model, rows = window_model(link, 2, tail), 1000 * link.taps
    np.testing.assert_array_equal(model.recent, rows[2:7])
    outside = rows[:2].sum(axis=0) + rows[7] * (tail == "mean")
    np.testing.assert_allclose(model.floor, 3 + outside / 2)


def test_operations_are_counted_by_one_rule():
    """Each weight costs a product and a sum, and each earlier bit a sum per sample that it is
    taken from."""
    link = paper_link(0.25, 200, 5)
    assert MMSE(link, 200).cost.operations == 2 * 200 * 5 + 199
    assert molrx.DFE(link, 4).cost.operations == 2 * 5 * 5 + 3
    branches, own, shared = 8 * (11 * 5 + 7) + 4, 4 * 48 * 5, 149 * 5
    assert molrx.PSP(link).cost.operations == branches + own + shared == 2205
    longer = paper_link(0.25, 201, 5)
    for kind in (molrx.PSP, lambda each: MLDA(each, window=each.memory)):
        assert kind(longer).cost.operations - kind(link).cost.operations == 5
