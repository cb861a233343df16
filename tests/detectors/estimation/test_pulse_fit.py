import numpy as np
import pytest
from links import paper_link, received

from molrx import PSP, Beam, DriftDiffusion, Link, Trained, simulate
from molrx.detectors.estimation import pulse_fit
from molrx.sources.frames import FrameSource


@pytest.mark.parametrize(
    "link",
    [
        paper_link(0.25, 10, 5.3),
        paper_link(0.25, 200, 5.5, delay_s="auto"),
        paper_link(0.25, 200, 13),
        Link([[0], [0], [0.01], [0.5], [0.2], [0.1]], 400, 1),
    ],
    ids=["cut off", "delayed", "huge", "late"],
)
def test_psp_learns_pulses_of_any_kind(link):
    assert simulate(link, Trained(link, PSP, 256, likelihood="poisson"), 6000).ber < 2e-3


def test_the_fitted_pulse_is_the_links():
    link = paper_link(0.5, 100, 7)
    bits, samples = received(link, 400)
    model = PSP.from_pilots(samples, bits, likelihood="poisson").model
    assert (model.late, len(model.rows)) == (0, 100)
    np.testing.assert_allclose(model.rows, 1e7 * link.taps, atol=0.02 * 1e7 * link.taps.max())


def test_the_basis_is_of_cubic_b_splines_that_add_up_to_the_decay():
    basis = pulse_fit._spline_basis(1, 40, 2, 512)[:, 0]
    np.testing.assert_allclose(basis.sum(axis=1), pulse_fit._diffusion_decay(np.arange(40) / 2))
    at_a_knot = basis[2] / basis[2].sum()  # the first knots are a symbol apart
    np.testing.assert_allclose(at_a_knot[:5], np.array([0, 1, 4, 1, 0]) / 6, atol=1e-12)


def trainings(link, pilots, count):
    source = FrameSource(link, np.random.SeedSequence(1), pilots, pilots)
    return [(samples.T, bits) for bits, samples in (source.block() for _ in range(count))]


def test_a_misfit_of_the_tail_does_not_pass_for_an_early_start():
    frames = trainings(paper_link(0.25, 200, 8), 256, 1500)
    onsets = [
        pulse_fit._find_onset(samples.mean(axis=1), 1.0 * bits)[0] for samples, bits in frames
    ]
    assert min(onsets) >= -3 and max(onsets) <= 1


@pytest.mark.parametrize(("distance_um", "pilots"), [(500, 64), (500, 256), (3000, 256)])
def test_a_pulse_that_comes_many_symbols_late_is_found(distance_um, pilots):
    flow = DriftDiffusion(distance_um=distance_um, drift_um_s=500)
    link = Link.from_channel(flow, symbol_s=0.05, memory=140, molecules=3000, noise=1)
    peak = np.argmax(link.taps.sum(axis=1))
    for samples, bits in trainings(link, pilots, 10):
        model = pulse_fit.fit_pulse(samples, bits, counts=True)
        assert abs(model.late + np.argmax(model.rows.sum(axis=1)) - peak) <= 1
    assert simulate(link, Trained(link, Beam, pilots), 3000).ber < 1e-3


def test_a_background_that_wanders_hardly_spoils_the_fit():
    link = paper_link(0.25, 200, 7)
    bits, samples = received(link, 256)
    swell = 0.5 * link.noise * np.sin(np.arange(samples.size) / 70).reshape(samples.shape)
    model = pulse_fit.fit_pulse(samples + swell, bits, counts=True, whole=True)
    rows = model.rows[-model.late :][:4]
    np.testing.assert_allclose(rows, 1e7 * link.taps[:4], atol=0.1 * 1e7 * link.taps.max())
