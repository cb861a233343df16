import numpy as np
import pytest
from links import paper_link, received

from molrx import PSP, Link, Trained, simulate
from molrx.detectors.estimation import pulse_fit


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
    basis = pulse_fit._basis(1, 40, 2, 512)[:, 0]
    np.testing.assert_allclose(basis.sum(axis=1), pulse_fit._decay(np.arange(40) / 2))
    at_a_knot = basis[2] / basis[2].sum()  # the first knots are a symbol apart
    np.testing.assert_allclose(at_a_knot[:5], np.array([0, 1, 4, 1, 0]) / 6, atol=1e-12)
