import numpy as np
import pytest
from links import paper_link, received

from molrx import PSP, Link, Trained, simulate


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
