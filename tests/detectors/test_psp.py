import numpy as np
import plain
import pytest
from links import paper_link, received

import molrx
from molrx import MLSD, PSP, Link, simulate, transmit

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


def test_its_gain_adapts_as_that_of_its_plain_twin():
    link, gains = paper_link(0.5, 8, 4), []
    samples, stream = received(link, 200)[1], PSP(link).stream()
    plain.psp(link, samples, 3, "poisson", 0.1, True, gains)
    stream.assume(np.zeros(8, np.uint8))
    stream.feed(samples.T.copy())
    assert stream.state.tracker["gain"][0] == pytest.approx(gains[-1], rel=1e-6)
