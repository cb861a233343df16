"""Every option of every built-in detector, told and trained, against a second route.

The detectors are built from a config's receiver, so an option that is lost on the way fails too.
"""

import itertools

import numpy as np
import plain
import pytest
from links import configured, paper_link, received

import molrx
from molrx.detectors.registry import DETECTORS
from molrx.receivers.build import construct

KEYS = {"symbol_ratio": 1, "memory": 4, "samples": 4}
LINK = paper_link(**KEYS, log10_molecules=2.8, snr_db=20)  # few molecules, so the metrics differ
PILOTS = 6000
BITS, SAMPLES = received(LINK, PILOTS + 1500)
KNOWN, UNSEEN = slice(PILOTS), slice(PILOTS, None)
STEADY = slice(20, -20)  # without the ends, where the plain versions assume something else

TRIED = {
    "order": [0, 1, 2],
    "window": [1, 3],
    "tail": ["ignore", "mean", "covariance"],
    "likelihood": ["gaussian", "poisson"],
    "tracking": [0, 0.2],
    "paths": [1024],  # These two have tests of their own.
    "uncertainty": [0.0],
}


def cases(*names, without=()):
    """Each detector with every combination of its options that molrx allows."""
    found = []
    for name in names:
        keys = [key for key in DETECTORS[name].options if key not in without]
        for values in itertools.product(*(TRIED[key] for key in keys)):
            options = dict(zip(keys, values, strict=True))
            needs_gaussian = options.get("order") or options.get("tail") == "covariance"
            if not (needs_gaussian and options.get("likelihood") == "poisson"):
                found.append(pytest.param(name, options, id=f"{name} {options}"))
    return found


def built(name, link=LINK, **options):
    receivers = [{"detector": name} | options]
    [receiver] = configured(**KEYS, molecules=1, receivers=receivers).receivers
    return construct(receiver, link)


def trained_decisions(name, **options):
    return built(name, pilots=PILOTS, **options).decode(SAMPLES, BITS[KNOWN])[UNSEEN]


def disagreement(ours, theirs):
    return np.mean(np.asarray(ours)[STEADY] != np.asarray(theirs)[STEADY])


def test_this_file_knows_every_detector_and_option():
    assert {key for kind in DETECTORS.values() for key in kind.options} == set(TRIED)
    known = {*THRESHOLDS, *TRELLISES, "atd", "mmse", "dfe", "psp", "beam"}
    assert set(DETECTORS) == known | {"max_count"}  # whose one option test_max_count.py tries


# Detectors that compare one statistic with a threshold

THRESHOLDS = ("ftd", "fstd", "matd", "matched")


def statistic(name, order=0):
    operator = plain.difference(order, 4)[: 4 - order]
    differences, pulse = SAMPLES @ operator.T, operator @ LINK.pulse
    if name == "fstd":
        peak = np.argmax(np.abs(pulse))
        return np.sign(pulse[peak]) * differences[:, peak]
    if name == "matched":
        noise = np.diag(LINK.mean_counts) + LINK.interference.T @ LINK.interference / 4
        weights = np.linalg.solve(noise, LINK.pulse)
        return SAMPLES @ weights / np.abs(weights).max()
    return differences.max(axis=1) if name == "matd" else differences.sum(axis=1)


@pytest.mark.parametrize(("name", "options"), cases(*THRESHOLDS))
def test_a_given_threshold_is_compared_with_the_statistic(name, options):
    values = statistic(name, **options)
    threshold = float(np.median(values)) + 1e-6
    decided = built(name, threshold=threshold, **options).decide(SAMPLES)
    np.testing.assert_array_equal(decided, values > threshold)


@pytest.mark.parametrize(("name", "options"), cases(*THRESHOLDS))
def test_a_trained_threshold_is_the_best_one_for_the_statistic(name, options):
    values = statistic(name, **options)
    tried = np.quantile(values, np.linspace(0.05, 0.95, 200))
    errors = ((values[KNOWN, None] > tried) != BITS[KNOWN, None]).mean(axis=0)
    nearly_best = tried[errors < errors.min() + 0.005]
    decided = trained_decisions(name, **options)
    assert min(disagreement(decided, values[UNSEEN] > each) for each in nearly_best) < 0.015


def test_atd_compares_totals_with_or_without_pilots():
    rises = np.diff(SAMPLES.sum(axis=1), prepend=0) > 0
    assert disagreement(built("atd").decide(SAMPLES), rises) == 0
    assert disagreement(trained_decisions("atd"), rises[UNSEEN]) == 0


# Detectors that compare the metrics of patterns of bits. A pattern has its newest bit first.

TRELLISES = ("mlda", "banded_mlsd", "mlsd")


def patterns(window):
    return list(itertools.product((0, 1), repeat=window))


def told_metrics(window, order, tail, likelihood):
    """For each pattern, its metric at each unseen symbol."""
    if likelihood == "gaussian":
        return {
            bits: plain.branch_metrics(LINK, SAMPLES[UNSEEN], bits, order, tail)
            for bits in patterns(window)
        }
    response = LINK.molecules * LINK.taps
    floor = LINK.noise + (tail == "mean") * response[window:].sum(axis=0) / 2
    return {
        bits: -plain.log_likelihood(SAMPLES[UNSEEN], floor + bits @ response[:window], "poisson")
        for bits in patterns(window)
    }


def fitted_metrics(window, order, likelihood):
    """The same from a least-squares fit to the pilots, with one covariance for all patterns."""
    rows = np.arange(window - 1, PILOTS)
    design = np.c_[np.ones(len(rows)), BITS[rows[:, None] - np.arange(window)]]
    fit = np.linalg.lstsq(design, SAMPLES[rows])[0]
    operator = plain.difference(order, 4)[: 4 - order]
    covariance = operator @ np.cov((SAMPLES[rows] - design @ fit).T) @ operator.T

    def metric(mean):
        if likelihood == "poisson":
            return -plain.log_likelihood(SAMPLES[UNSEEN], mean, "poisson")
        return plain.gaussian_metric(operator @ (SAMPLES[UNSEEN] - mean).T, covariance)

    return {bits: metric(np.r_[1, bits] @ fit) for bits in patterns(window)}


def by_feedback(metrics, window):
    decided = [0] * window
    for t in range(len(SAMPLES[UNSEEN])):
        past = decided[::-1][: window - 1]
        decided.append(int(metrics[1, *past][t] < metrics[0, *past][t]))
    return decided[window:]


def by_viterbi(metrics, window):
    survivors = dict.fromkeys(patterns(window - 1), (0.0, ()))
    for t in range(len(SAMPLES[UNSEEN])):
        entering = {state: [] for state in survivors}
        for bits, metric in metrics.items():
            total, path = survivors[bits[1:]]
            entering[bits[:-1]].append((total + metric[t], (*path, bits[0])))
        survivors = {state: min(paths) for state, paths in entering.items()}
    return min(survivors.values())[1]


def plainly(name, metrics_of, options):
    whole = {"window": LINK.memory, "order": 0} if name == "mlsd" else {}
    options = options | whole
    search = by_feedback if name == "mlda" else by_viterbi
    return search(metrics_of(**options), options["window"])


@pytest.mark.parametrize(("name", "options"), cases(*TRELLISES))
def test_a_told_detector_searches_the_metrics_of_its_options(name, options):
    expected = plainly(name, told_metrics, {"tail": "ignore"} | options)
    assert disagreement(built(name, **options).decide(SAMPLES[UNSEEN]), expected) == 0


@pytest.mark.parametrize(("name", "options"), cases(*TRELLISES, without=["tail"]))
def test_a_trained_detector_searches_the_metrics_of_a_least_squares_fit(name, options):
    """molrx shrinks the covariance a little, which may change a decision or two."""
    expected = plainly(name, fitted_metrics, options)
    assert disagreement(trained_decisions(name, **options), expected) < 0.002


# Equalisers


@pytest.mark.parametrize(("name", "options"), cases("mmse"))
def test_the_told_mmse_is_the_textbooks(name, options):
    expected = plain.mmse(LINK, SAMPLES[UNSEEN], options["window"], options["tail"])
    decided = built(name, **options).decide(SAMPLES[UNSEEN])
    assert decided[: len(expected)].tolist() == expected


def least_squares_equaliser(back, window):
    """Decisions by regressing a bit on the samples around it and on the L' - 1 bits before."""

    def inputs(t, bits):
        return np.r_[SAMPLES[t - back : t + window].ravel(), bits[t - window + 1 : t], 1]

    rows = range(window + back, PILOTS - window)
    weights = np.linalg.lstsq([inputs(t, BITS) for t in rows], BITS[rows])[0]
    decided = BITS.copy()
    for t in range(PILOTS, len(BITS) - window):
        decided[t] = weights @ inputs(t, decided) > 0.5
    return decided[UNSEEN]


@pytest.mark.parametrize(("name", "options"), cases("mmse", "dfe", without=["tail", "uncertainty"]))
def test_a_trained_equaliser_is_the_least_squares_one(name, options):
    expected = least_squares_equaliser(back=int(name == "dfe"), **options)
    assert disagreement(trained_decisions(name, **options), expected) < 0.005


@pytest.mark.parametrize(("name", "options"), cases("dfe"))
def test_the_told_dfe_is_near_the_least_squares_one(name, options):
    expected = least_squares_equaliser(back=1, **options)
    assert disagreement(built(name, **options).decide(SAMPLES[UNSEEN]), expected) < 0.01


def test_uncertainty_spares_the_mmse_errors_on_a_link_that_is_off():
    keys = {"symbol_ratio": 0.5, "memory": 30, "molecules": 1e6, "mismatch": {"distance": [0.1]}}
    receivers = [{"detector": "mmse", "tail": "covariance", "uncertainty": [0, 0.1]}]
    scenario = configured(**keys, receivers=receivers, max_bits=2e4, min_errors=0, tables="ber")
    rows = [row for row in molrx.compute_table(scenario, "ber").rows if row["mismatch"]]
    assert rows[1]["ci_high"] < rows[0]["ci_low"]


# Searches with the whole pulse


@pytest.mark.parametrize(("name", "options"), cases("psp"))
def test_the_told_psp_is_its_plain_twin(name, options):
    samples = SAMPLES[:300]
    expected = plain.psp(LINK, samples, *map(options.get, ("window", "likelihood", "tracking")))
    stream = built(name, **options).stream()
    stream.assume(np.zeros(0, np.uint8))  # The twin starts from silence.
    assert np.append(stream.feed(samples.T.copy()), stream.finish()).tolist() == expected


@pytest.mark.parametrize(("name", "options"), cases("beam", without=["tracking", "paths"]))
def test_the_told_beam_is_mlsd(name, options):
    metrics = told_metrics(LINK.memory, 0, "ignore", options["likelihood"])
    decided = built(name, tracking=0, **options).decide(SAMPLES[UNSEEN])
    assert disagreement(decided, by_viterbi(metrics, LINK.memory)) == 0


@pytest.mark.parametrize("pilots", [0, PILOTS])
def test_a_beam_of_one_path_errs_more_than_mlsd_but_less_than_plain_feedback(pilots):
    """It still looks ahead."""
    metrics = told_metrics(LINK.memory, 0, "ignore", "poisson")
    detector = built("beam", paths=1, tracking=0, pilots=pilots)
    decided = detector.decode(SAMPLES, BITS[KNOWN]) if pilots else detector.decide(SAMPLES)
    least = disagreement(by_viterbi(metrics, LINK.memory), BITS[UNSEEN])
    most = disagreement(by_feedback(metrics, LINK.memory), BITS[UNSEEN])
    assert 2 * least < disagreement(decided[UNSEEN], BITS[UNSEEN]) < most / 2


@pytest.mark.parametrize(("name", "options"), cases("psp", "beam", without=["tracking", "paths"]))
def test_a_trained_search_is_that_of_a_least_squares_fit_to_the_whole_pulse(name, options):
    """molrx fits a smooth pulse of any length, so the two differ a little."""
    search = by_feedback if options.get("window") == 1 else by_viterbi
    expected = search(fitted_metrics(LINK.memory, 0, options["likelihood"]), LINK.memory)
    assert disagreement(trained_decisions(name, tracking=0, **options), expected) < 0.02


@pytest.mark.parametrize("name", ["psp", "beam"])
@pytest.mark.parametrize("pilots", [0, 200])
def test_tracking_follows_a_background_that_rises_after_the_pilots(name, pilots):
    link = paper_link(**KEYS, log10_molecules=4)
    bits, samples = received(link, 2000)
    rise = np.clip(np.arange(2000) - 200, 0, 600)[:, None] / 600 * link.pulse.max()
    samples += np.random.default_rng(0).poisson(rise, samples.shape)

    def errors(tracking):
        detector = built(name, link, pilots=pilots, tracking=tracking)
        decided = detector.decode(samples, bits[:pilots]) if pilots else detector.decide(samples)
        return np.sum(decided != bits)

    assert errors(tracking=0.2) < 5 < 40 < errors(tracking=0)


@pytest.mark.parametrize("name", [*THRESHOLDS, *TRELLISES, "mmse", "dfe", "psp", "beam"])
def test_adapting_follows_a_pulse_that_fades_after_the_pilots(name):
    link = paper_link(4, 2, 4, samples=4)
    bits = np.random.default_rng(0).integers(0, 2, 20_000)
    fading = np.geomspace(1, 0.1, len(bits))[:, None]
    samples = np.random.default_rng(1).poisson(fading * link.rates(bits)).astype(float)
    fixed_background = {"tracking": 0} if "tracking" in DETECTORS[name].options else {}

    def errors(adapt):
        detector = built(name, link, pilots=100, adapt=adapt, **fixed_background)
        return np.sum(detector.decode(samples, bits[:100]) != bits)

    assert errors(adapt=True) < errors(adapt=False) / 10
