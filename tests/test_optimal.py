"""Per-survivor processing, and the limit for any receiver."""

import io

import numpy as np
import pandas as pd
import plain
import pytest
from links import configured, paper_link, received, rows_of
from scipy import stats

import molrx
from molrx import MLSD, PSP, InputError, Link, limit_ber, simulate, transmit
from molrx.cli import main
from molrx.design import least_molecules
from molrx.theory import limit

FLOW = molrx.DriftDiffusion(distance_um=500, drift_um_s=500)


@pytest.mark.parametrize(
    ("likelihood", "tracking"), [("poisson", None), ("poisson", 0.1), ("gaussian", 0)]
)
def test_psp_equals_its_plain_twin(likelihood, tracking):
    link = paper_link(0.5, 70, 3.4)
    bits, samples = received(link, 250)
    stream = PSP(link, 3, likelihood, tracking).stream()
    stream.assume(np.zeros(0, np.uint8))
    decided = np.append(stream.feed(samples.T.copy()), stream.finish())
    gain = 0.1 if tracking is None else tracking
    assert decided.tolist() == plain.psp(link, samples, 3, likelihood, gain, tracking is None)
    assert np.sum(decided != bits) > 10


@pytest.mark.parametrize("likelihood", ["poisson", "gaussian"])
@pytest.mark.parametrize("more", [{"memory": 3}, {"memory": 2, "delay_s": 0.05}], ids=str)
def test_with_the_whole_memory_it_decides_as_mlsd(likelihood, more):
    link = paper_link(0.5, log10_molecules=2.8, **more)
    bits, samples = received(link, 20_000)
    decided = PSP(link, link.memory, likelihood).decide(samples)
    np.testing.assert_array_equal(decided, MLSD(link, likelihood=likelihood).decide(samples))
    assert np.mean(decided != bits) > 0.02


@pytest.mark.parametrize("log10_molecules", [6, 13])
def test_it_starts_in_mid_stream_and_recovers_from_garbage(log10_molecules):
    link = paper_link(0.25, 200, log10_molecules)
    bits, samples = (each[500:] for each in received(link, 3000))
    samples[1000:1100] = samples[1100:1000:-1]
    wrong = PSP(link).decide(samples) != bits
    assert not wrong[100:980].any() and wrong[1000:1100].any() and not wrong[1500:-3].any()


def test_tracking_absorbs_a_tail_that_it_was_not_told_of():
    told, real = (paper_link(0.25, memory, 5.5) for memory in (200, 5000))
    tracked, fixed = simulate(real, [PSP(told), PSP(told, tracking=0)], 2e4, 0)
    assert tracked.ber < 1e-3 < 0.1 < fixed.ber


@pytest.mark.parametrize("delay_s", [0, "auto"])
def test_a_late_pulse_needs_no_delay_and_no_background(delay_s):
    timing = {"symbol_s": 0.3, "memory": 10, "delay_s": delay_s}
    link = Link.from_channel(FLOW, molecules=60, noise=0, **timing)
    assert simulate(link, PSP(link), 2e4).errors == 0
    sent = [1, 0, 1, 1, 0, 0, 1]
    samples = transmit(link, sent, 0, PSP(link).looks_ahead)
    assert molrx.decode_packet(link, PSP(link), samples, 7).tolist() == sent


@pytest.mark.parametrize(("molecules", "noise"), [(6, 2), (40, 0), (80, 1e-6), (300, 400)])
def test_without_isi_the_limit_is_the_overlap_of_two_poisson_laws(molecules, noise):
    laws = (stats.poisson.pmf(np.arange(2000), noise + bit * molecules / 2) for bit in (0, 1))
    found = limit_ber(Link([[0.5]], molecules, noise))
    assert found.ber == pytest.approx(np.minimum(*laws).sum() / 2, rel=0.08)
    assert found.ci_low < found.ber < found.ci_high < 1.1 * found.ber


@pytest.mark.parametrize("seed", range(8))
def test_the_limit_lies_just_below_map_detection(seed):
    rng = np.random.default_rng(seed)
    taps = rng.random((rng.integers(2, 6), rng.integers(1, 4))) ** 2
    arrivals, noise = ("gaussian", 8) if seed % 4 == 3 else ("poisson", rng.choice([0, 0.5, 8]))
    link = Link(taps / taps.sum(), rng.uniform(5, 25), noise, arrivals, lead=seed % 2)
    bits = rng.integers(0, 2, 12_000)
    wrong = plain.bitwise_map(link, transmit(link, bits, rng)) != bits
    error, found = wrong.reshape(30, -1).mean(axis=1).std() / 30**0.5, limit_ber(link)
    assert found.ci_low < wrong.mean() + 3 * error
    assert found.ci_high > 0.75 * (wrong.mean() - 3 * error) > 0


def test_a_deep_limit_matches_the_sum_of_its_error_events():
    """At high counts the noise is Gaussian and steady, and rare errors do not overlap."""
    link = Link([[0.2], [0.3], [0.25]], 32_000, 1e6)
    events = np.stack(np.meshgrid(*[[-1, 0, 1]] * 9), axis=-1).reshape(-1, 9)
    events = [e for e in events if e[4] and "1001" not in "".join(map(str, abs(e)))]
    gaps = [np.linalg.norm(np.convolve(e, link.molecules * link.taps[:, 0])) for e in events]
    chances = stats.norm.sf(np.array(gaps) / 2 / link.mean_counts**0.5)
    total = np.sum(chances * 0.5 ** np.abs(events).sum(axis=1))
    assert 1e-10 < total < 1e-6
    assert 0.6 * total < limit_ber(link).ber < 1.05 * total


def test_summarising_the_faint_samples_changes_nothing(monkeypatch):
    link = paper_link(0.25, 200, 5.2)
    summarised = limit_ber(link, precision=0.03)
    assert limit._Genie(link).far.sum() > 100
    monkeypatch.setattr(limit, "_FAINT", 0)
    assert limit_ber(link, precision=0.03).ber == pytest.approx(summarised.ber, rel=0.13)


SHORT = {"symbol_ratio": 2, "memory": 3, "samples": 2}


def test_the_command_needs_no_receivers(tmp_path, capsys):
    path = tmp_path / "link.yaml"
    path.write_text(f"scenarios: {{a: {SHORT | {'molecules': [100, 400], 'warn_tail': False}}}}")
    assert main(["limit", str(path)]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["ber"].is_monotonic_decreasing and (table["ci_low"] < table["ber"]).all()


@pytest.mark.parametrize("target", [1e-3, 1e-9, 1e-30])
def test_without_isi_or_background_the_least_molecules_have_a_closed_form(target):
    found = least_molecules(lambda power: molrx.Link([[1.0]], 10**power, 0), target, 0, 14)
    assert found.log10_molecules == pytest.approx(np.log10(np.log(0.5 / target)), abs=0.005)


def test_design_ends_with_the_limit():
    keys = SHORT | {"target_ber": 0.01, "tables": "design", "receivers": [{"detector": "psp"}]}
    psp, bound = rows_of("design", **keys, design_limit=True)
    assert bound["detector"] == "limit"
    assert bound["ci_low"] < psp["ci_high"] < bound["ci_high"] + 0.05
    there = limit_ber(Link.from_channel(molecules=10 ** bound["log10_molecules"], **SHORT))
    assert there.ber == pytest.approx(0.01, rel=0.2)
    assert rows_of("design", **keys) == [psp]


def test_the_limit_of_a_wandering_link_is_refused():
    with pytest.raises(InputError, match="does not wander"):
        configured(**SHORT, molecules=100, tables="limit", wander_noise=0.1)


def test_the_limit_undoes_the_tilt_of_the_bits_that_the_genie_is_told():
    """Echoes that come long after the hidden bits only add shot noise to the first sample, and the
    bit's own echoes drown in the others'. So the limit is an average over the number of echoes."""
    taps = np.zeros((300, 1))
    taps[0], taps[12::12] = 0.2, 0.004
    link, counts = Link(taps, 1500, 1), np.arange(2000)
    overlaps = [
        np.minimum(*(stats.poisson.pmf(counts, 1 + 6 * ones + 300 * bit) for bit in (0, 1))).sum()
        for ones in range(25)
    ]
    alone = stats.binom.pmf(range(25), 24, 0.5) @ overlaps / 2
    assert 0.01 * alone < limit_ber(link).ber < 1.1 * alone
