import copy
import functools

import numpy as np
import plain
import pytest
from launcher import Process
from links import paper_link, received, rows_of
from scipy import stats

import molrx
from molrx.detectors.base import Stream
from molrx.simulation import arrivals, random, rates, replay
from molrx.simulation.bursts import burst_size
from molrx.simulation.counts import Counts, estimate
from molrx.simulation.monitor import Monitor
from molrx.simulation.run import count_errors
from molrx.simulation.source import Draws, Source

SEED = np.random.SeedSequence(1)


def test_words_and_normals_equal_the_plain_versions():
    state = random.seed_lanes(SEED)
    words, normals = np.empty(50 * random.LANES, np.uint64), np.empty(random.GROUP)
    random.fill_words(state.copy(), words)
    np.testing.assert_array_equal(words, plain.words(state, 50).ravel())
    random.fill_normals(state.copy(), normals)
    expected, quick = plain.ziggurat(words[: random.GROUP], random.layer_widths())
    np.testing.assert_array_equal(normals[: random.GROUP][quick], expected[quick])


def test_normals_fill_any_length_and_nothing_past_it():
    whole, short = np.empty(random.GROUP), np.zeros(random.GROUP)
    random.fill_normals(random.seed_lanes(SEED), whole)
    random.fill_normals(random.seed_lanes(SEED), short[:256])
    np.testing.assert_array_equal(short, np.r_[whole[:256], np.zeros(random.GROUP - 256)])


def test_normals_are_normal_between_the_layers_and_in_the_tail():
    widths, normals = random.layer_widths(), np.empty(2**23)
    areas = widths[1:-1] * np.diff(np.exp(-(widths[1:] ** 2) / 2))
    np.testing.assert_allclose(areas, widths[0] * np.exp(-(widths[1] ** 2) / 2), rtol=1e-9)
    random.fill_normals(random.seed_lanes(SEED), normals)
    edges = np.r_[-np.inf, np.linspace(-4.5, 4.5, 181), np.inf]
    expected = len(normals) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(normals, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize("rate", [0.003, 0.4, 3.9])
def test_sparse_counts_follow_the_poisson_law_of_each_bit(rate):
    link = molrx.Link([[1.0]], rate, rate)
    source = Source(link, SEED)
    assert Draws(link, SEED).is_sparse(link)
    blocks = [(bits, samples[0].copy()) for bits, samples in map(source.block, [[0]] * 60)]
    bits, drawn = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    for bit in (0, 1):
        law, own = stats.poisson(rate * (1 + bit)), drawn[bits == bit]
        last = int(law.isf(2e-5))
        expected = len(own) * np.r_[law.pmf(range(last)), law.sf(last - 1)]
        assert stats.chisquare(np.bincount(own.clip(0, last).astype(int)), expected).pvalue > 1e-3


@pytest.mark.parametrize(("log10_molecules", "noise"), [(3, 1), (5, 1), (9, 1), (6, 1e4), (9, 1e7)])
def test_a_link_alone_has_the_counts_that_it_has_in_company(log10_molecules, noise):
    link = paper_link(0.25, 200, log10_molecules, noise=noise)
    apart = Draws(link, SEED).block(range(5))
    alone = np.empty(apart.unit.shape)
    bits = Draws(link, SEED).counts(link, range(5), alone)
    np.testing.assert_array_equal(bits, apart.sent)
    np.testing.assert_array_equal(alone, apart.counts(link, range(5), np.empty(alone.shape)))


def test_a_replay_gives_the_draws_past_what_it_keeps(monkeypatch):
    monkeypatch.setattr(replay, "_MOST_NUMBERS", 2**18)
    link = paper_link(samples=2)
    for _ in range(2):
        again, fresh = replay.replayed(link, 77), Draws(link, np.random.SeedSequence(77))
        ours, theirs = (
            np.hstack([[b.sent, b.normals[1].copy()] for b in map(draws.block, [[1]] * blocks)])
            for draws, blocks in ((again, 5), (fresh, 4))
        )
        np.testing.assert_array_equal(ours, theirs)


SWEEP = {"symbol_ratio": 2, "memory": 4, "tables": "ber", "max_bits": 2e5, "shard_bits": 5e4}
SWEEP |= {"receivers": [{"detector": ["ftd", "mlda"]}]}


def test_a_point_does_not_depend_on_the_other_values_of_m():
    molecules = [20, 60, 300, 2000]  # the first two are sparse
    alone = [row for each in molecules for row in rows_of("ber", **SWEEP, molecules=each)]
    assert rows_of("ber", **SWEEP, molecules=molecules) == alone


@pytest.mark.parametrize("room", [0, 1])
def test_a_point_does_not_depend_on_the_other_mismatches(room, monkeypatch):
    kinds = {"distance": [-0.2, 0.1], "noise": [0.3], "clock": [0.4, -0.4]}
    keys = SWEEP | {"molecules": [60, 2000], "max_bits": 1e5, "min_errors": 3000}
    keys |= {"receivers": [{"detector": ["fstd", "mlda"]}]}
    alone = rows_of("ber", **keys, mismatch={"noise": 0.3})[:4]
    for kind, shares in kinds.items():
        alone += [row for by in shares for row in rows_of("ber", **keys, mismatch={kind: by})[4:]]
    monkeypatch.setattr(Draws, "room", room)
    assert rows_of("ber", **keys, mismatch=kinds) == alone


def test_a_floor_ends_each_receivers_sweep_and_marks_the_rest():
    keys = SWEEP | {"molecules": [1e5, 3e2, 1e3, 3e3, 1e4]}
    whole, cut = rows_of("ber", **keys), rows_of("ber", **keys, ber_floor=1e-3)
    for full, row in zip(whole, cut, strict=True):
        fewer = [
            r
            for r in whole
            if r["detector"] == row["detector"] and r["molecules"] < row["molecules"]
        ]
        if any(each["ber"] < 1e-3 for each in fewer):
            assert (row["estimate"], row["ber"], row["errors"]) == ("skipped", None, None)
        else:
            assert row == full
    assert 0 < sum(row["estimate"] == "skipped" for row in cut) < 6


def counts(rate, draws):
    out = np.array(draws, dtype=float)
    arrivals.poisson_counts(np.broadcast_to(rate, out.shape).astype(float).copy(), out)
    return out


def test_small_rates_give_the_exact_quantile_far_into_both_tails():
    rng = np.random.default_rng(0)
    rate = 10 ** rng.uniform(-3, np.log10(arrivals.EXACT_BELOW), 100_000)
    draws = np.r_[rng.normal(size=70_000), rng.uniform(-9.4, 9.4, 30_000)]
    found = counts(rate, draws)
    tail, upper = stats.norm.sf(np.abs(draws)), draws > 0
    at_most = np.where(
        upper, stats.poisson.sf(found, rate) <= tail, stats.poisson.cdf(found, rate) >= tail
    )
    less = np.where(
        upper, stats.poisson.sf(found - 1, rate) > tail, stats.poisson.cdf(found - 1, rate) < tail
    )
    assert at_most.all() and less.all()
    np.testing.assert_array_equal(found[:5000], plain.poisson_counts(rate[:5000], draws[:5000]))
    assert counts(0.0, [-9, 0, 9]).tolist() == [0, 0, 0]


def test_small_rates_step_to_the_next_count_just_where_the_distribution_does():
    rng = np.random.default_rng(1)
    rate = 10 ** rng.uniform(0, np.log10(arrivals.EXACT_BELOW), 50_001)
    count = np.maximum(np.floor(rate + rng.uniform(-8, 8, len(rate)) * rate**0.5), 0)
    law, upper = stats.poisson(rate), count > rate
    step = np.where(upper, stats.norm.isf(law.sf(count)), stats.norm.ppf(law.cdf(count)))
    np.testing.assert_array_equal(counts(rate, step - 1e-9), count)
    np.testing.assert_array_equal(counts(rate, step + 1e-9), count + 1)


def exact_tail(rate, count):
    """P(X <= count) below the rate and P(X > count) above, summed in extended precision."""
    first, step = (count, -1) if count < rate else (count + 1, 1)
    # Stirling's series, arranged so that nothing as large as the rate is subtracted.
    x = (first - rate) / rate
    deviance = rate * sum((-x) ** n / (n * (n - 1)) for n in range(2, 40))
    head = np.exp(-deviance - 1 / (12 * first) + 1 / (360 * first**3)) / np.sqrt(2 * np.pi * first)
    reach = np.hypot(8, x * rate**0.5) - abs(x) * rate**0.5  # the terms fall by exp(-32) within it
    k = first + step * np.arange(1, int(min(reach * rate**0.5, first)), dtype=np.longdouble)
    return float(head * (1 + np.cumprod((k + 1) / rate if step < 0 else rate / k).sum()))


@pytest.mark.parametrize("rate", [3000, 12_345.6, 1e5, 1.3e5, 1.7e5, 1e6, 1e9 + 0.3, 1e12])
def test_large_rates_keep_the_stated_bound_on_the_distribution(rate):
    def step(count, background):
        """The draw at which the sampler steps past this count."""
        low, high, found = -9.4, 9.4, np.empty(1)
        for _ in range(55):
            middle = (low + high) / 2
            arrivals.poisson_at(np.ones(1), rate - background, background, np.r_[middle], found)
            low, high = (middle, high) if found[0] <= count else (low, middle)
        return low

    for sigmas in (-8, -4, -1, 0.5, 2, 8) if rate < 1e12 else (-8, 1, 8):
        count = np.floor(rate + sigmas * rate**0.5)
        exact = exact_tail(rate, count)
        for background in (0.0, rate):  # each has its own loop
            sampled = stats.norm.sf(abs(step(count, background)))
            assert abs(sampled - exact) < 2e-9
            assert sampled == pytest.approx(exact, rel=1e-4, abs=0)


@pytest.mark.parametrize("rate", [1e-3, 0.7, 40, 5e3, 1e8, 1e12, 1e15])
@pytest.mark.parametrize("kind", ["poisson", "gaussian"])
def test_streams_have_the_right_moments_and_no_correlation(rate, kind):
    source = Source(molrx.Link([[0.0, 0.0]], 1, rate, kind), SEED)
    drawn = np.hstack([source.block([0, 1])[1].copy() for _ in range(16)])
    z, error = (drawn - rate) / rate**0.5, 5 / drawn.shape[1] ** 0.5
    assert abs(z.mean()) < error
    assert abs(z.var() - 1) < error * np.sqrt(2 + 1 / rate)
    assert abs(np.mean(z[0] * z[1])) < error
    assert all(abs(np.mean(z[0, lag:] * z[0, :-lag])) < error for lag in (1, 128, 256, 32768))
    assert (drawn == np.floor(drawn)).all() == (kind == "poisson")


@pytest.mark.parametrize("method", [rates.TableRates, rates.FourierRates])
@pytest.mark.parametrize("memory", [1, 2, 9, 10, 200, 1500])
def test_both_rate_kernels_equal_the_convolution(method, memory):
    link = paper_link(0.25, memory, 9)
    fast, out = method(link), np.empty(8192)
    bits = np.random.default_rng(0).integers(0, 2, fast.past + len(out))
    fast.load(np.packbits(bits, bitorder="little"))
    for sample in range(5):
        fast.fill(sample, out)
        np.testing.assert_allclose(out, link.rates(bits)[fast.past :, sample], rtol=1e-13)


@pytest.mark.parametrize("memory", [200, 20_000])
def test_the_stream_is_continuous_across_blocks(memory):
    link = paper_link(0.25, memory, 12)
    source = Source(link, SEED)
    blocks = [(bits, samples[4].copy()) for bits, samples in (source.block([4]) for _ in range(2))]
    bits, samples = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    mean = link.noise + link.molecules * np.convolve(bits.astype(float), link.taps[:, 4], "valid")
    assert np.abs((samples[memory - 1 :] - mean) / mean**0.5).max() < 6


def test_a_receivers_result_does_not_depend_on_the_others():
    link = paper_link(0.5, 100, 6.5)
    fstd, mlda = molrx.build_detector("fstd", link, order=1), molrx.MLDA(link, 3)
    together = molrx.simulate(link, [mlda, fstd])
    assert together == molrx.simulate(link, [mlda]) + molrx.simulate(link, [fstd])
    assert together[0].bits < together[1].bits


def scripted(wrong, **rule):
    monitor, sent = Monitor(warm_up=5, batch=10, **rule), np.zeros(2000, np.uint8)
    decided = sent.copy()
    decided[wrong] = 1
    for start in range(0, 1900, 7):  # the decisions lag by three symbols
        if not monitor.done:
            monitor.update(sent[start : start + 7], decided[max(start - 3, 0) : start + 4])
    return monitor.counts


def test_the_stopping_rule_on_a_scripted_link():
    wrong = [0, 4, 5, 6, 500, 777, 1007, 1008]
    assert scripted(wrong, max_bits=1003, min_errors=0) == Counts(1003, 5, 101, 4, 10009, 7, 43)
    assert scripted(wrong, max_bits=1500, min_errors=4)[:2] == (780, 4)
    assert scripted(wrong, max_bits=1500, min_errors=1)[:2] == (320, 2)


def test_zero_errors_give_an_upper_bound():
    silent = Counts(10**6, 0, 1000, 0, 10**9, 0, 0)
    assert (1 - estimate(silent, False).ci_high) ** 1e6 == pytest.approx(0.025)
    assert estimate(silent, True).ci_high > estimate(silent, False).ci_high


def test_fewer_errors_never_loosen_the_bound():
    for burst in (1, 1.7, 8, 900):
        for size in (1, 5):  # errors per batch that is hit
            runs = [
                Counts(10**6, hit * size, 100, hit, 10**10, hit * size**2, hit * size * 10**4)
                for hit in range(40)
            ]
            assert (np.diff([estimate(run, True, burst).ci_high for run in runs]) > 0).all()


class Sticky(molrx.Detector, Stream):
    """Right until two samples that should agree do not, and then wrong for 40 bits."""

    samples, feeds_back = 2, True

    def stream(self):
        self.left, self.last = 0, None
        return self

    def feed(self, columns):
        bits = (columns[0] > 500).astype(np.uint8)
        echoes = (columns[1] > 500).tolist()  # of the bit before
        for t, bit in enumerate(bits.tolist()):
            self.left = 40 if self.last not in (None, echoes[t]) and not self.left else self.left
            bits[t] ^= self.left > 0
            self.left, self.last = max(self.left - 1, 0), bit
        return bits


def test_forced_errors_measure_a_known_burst():
    link = molrx.Link([[0.1, 0], [0, 0.1]], 1e4, 1)
    assert molrx.simulate(link, Sticky(), 1e4).errors == 0
    assert burst_size(link, Sticky()) == pytest.approx(40, abs=1.5)


LOST = paper_link(0.1, 50, 6.65)


def test_forcing_finds_how_long_psp_stays_lost_though_it_seldom_is():
    psp, (bits, samples) = molrx.PSP(LOST), received(paper_link(0.1, 50, 6.55), 2_000_000)
    wrong = np.flatnonzero(molrx.PSP(paper_link(0.1, 50, 6.55)).decide(samples) != bits)
    sizes = np.diff(np.flatnonzero(np.diff(wrong, prepend=-1e9, append=1e9) > 200))
    assert len(sizes) > 15  # with a few molecules less, it is lost often enough to watch
    assert 0.5 < burst_size(LOST, psp) / (sizes @ sizes / sizes.sum()) < 2


def test_intervals_hold_for_a_receiver_that_loses_lock():
    truth, psp = 5.5e-3, molrx.PSP(LOST)  # from 1e8 bits
    burst = burst_size(LOST, psp)
    seeds = map(np.random.SeedSequence, range(40))
    runs = [count_errors(LOST, [psp], 10**5, [500], seed, bursts=[burst])[0] for seed in seeds]
    assert sum(run.errors < 50 for run in runs) > 10  # runs that saw nothing of it
    found = [estimate(run, True, burst) for run in runs]
    assert np.mean([each.ci_low <= truth <= each.ci_high for each in found]) >= 0.9


def test_few_batches_widen_the_interval_by_students_factor():
    errors = [9000, 10_000, 11_000]
    counts = functools.reduce(Counts.plus, (Counts.of_batch(10**6, e) for e in errors))
    found, expected = estimate(counts, True, 1), stats.t.interval(0.95, 2, 1e-2, 1e-3 / 3**0.5)
    assert found.ci_high - found.ci_low == pytest.approx(np.diff(expected)[0], rel=0.02)


@pytest.mark.parametrize(
    "receiver", [{"detector": "ftd"}, {"detector": "ftd", "pilots": 16, "frame_bits": 100}]
)
def test_shards_segments_and_frames_have_their_own_draws(receiver):
    keys = {"symbol_ratio": 2, "memory": 4, "molecules": 300, "min_errors": 0, "tables": "ber"}
    keys |= {"receivers": [receiver], "shard_bits": 100 if "pilots" in receiver else 3000}
    for more in ({}, {"shard_bits": 1e6}):
        step = 30_000 if more and "pilots" not in receiver else keys["shard_bits"]
        runs = [
            rows_of("ber", **keys | more, max_bits=step * n)[0]
            for n in (1, 2, 3, 4)[: 2 if step > 1e4 else 4]
        ]
        assert len(set(np.diff([0, *(run["errors"] for run in runs)]))) > 1


def test_amplified_noise_measures_a_known_burst():
    def differential(samples, link):
        """Each wrong symbol also overturns the next five decisions."""
        doubtful = np.abs(samples[:, 0] - link.noise - link.pulse / 2) < 0.1 * link.pulse
        spoiled = np.convolve(doubtful, np.ones(6))[: len(samples)] > 0
        return (samples[:, 0] > link.mean_counts) ^ spoiled

    link = molrx.Link([[0.1]], 1e5, 1e5)
    detector = molrx.FunctionDetector(link, differential)
    assert molrx.simulate(link, [detector], 1e5)[0].errors == 0
    assert 4 < burst_size(link, detector) < 8


def test_feedback_starts_in_steady_state():
    link = paper_link(0.25, 10, 8.25)  # from a wrong state, the first burst lasts thousands of bits
    for seed in range(30):
        seeds = np.random.SeedSequence(seed)
        [found] = count_errors(link, [molrx.MLDA(link, 0, 10)], 10**5, [0], seeds, bursts=[1])
        assert found.errors == 0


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


def test_a_run_stops_on_bursts_and_not_only_on_errors():
    link = paper_link(0.5, 10, 5, snr_db=20)  # bursts of about 70 errors
    [found] = molrx.simulate(link, [molrx.MLDA(link, 0, 10)], 1e8, 500)
    assert 3000 < found.errors < 6000
    assert found.ci_high < 2 * found.ci_low


def repeated(link, detector, bits, count):
    """What `simulate` returns for each seed, with the burst size measured once."""
    burst = burst_size(link, detector)
    runs = [
        count_errors(link, [detector], bits, [500], np.random.SeedSequence(seed), bursts=[burst])[0]
        for seed in range(count)
    ]
    runs = [estimate(run, True, burst) for run in runs]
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


@pytest.mark.parametrize("cache", ["cold", "unwritable", "damaged"])
def test_jobs_that_start_together_work_on_any_compile_cache(cache, tmp_path):
    folder = tmp_path / "cache"
    code = "import molrx; print(molrx.LinearThreshold([-1, 1], 0).decide([1, 2, 2, 1]))"
    environment = {"NUMBA_CACHE_DIR": str(folder)}

    def together(count):
        jobs = [Process(tmp_path, code, environment=environment) for _ in range(count)]
        return [job.output() for job in jobs]

    if cache == "unwritable":  # a file in the way stops root too, and no fallback is allowed
        folder.touch()
        environment["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserProvidedCacheLocator"
    elif cache == "damaged":
        together(1)
        entries = list(folder.rglob("*.nb?"))
        assert entries
        for entry in entries:
            entry.write_bytes(entry.read_bytes()[:40])
    assert together(3) == ["[1 0]\n"] * 3


def test_a_link_whose_taps_were_changed_in_place_is_simulated_afresh():
    link = copy.deepcopy(paper_link(1, 10, np.log10(5e3)))
    assert molrx.simulate(link, molrx.build_detector("ftd", link), 1e5).ber > 0.1
    link.taps[1:] *= 0.1
    link = molrx.Link(link.taps, link.molecules, link.noise)
    ftd = molrx.build_detector("ftd", link)
    exact = molrx.theory_ber(link, ftd).ber
    assert molrx.simulate(link, ftd, 1e6, 0).ber == pytest.approx(exact, rel=0.1) and exact < 0.003
