import numpy as np
import pytest
from links import LOST, paper_link, received

import molrx
from molrx.detectors.base import Stream
from molrx.simulation.bursts import burst_size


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


def test_forcing_finds_how_long_psp_stays_lost_though_it_seldom_is():
    psp, (bits, samples) = molrx.PSP(LOST), received(paper_link(0.1, 50, 6.55), 2_000_000)
    wrong = np.flatnonzero(molrx.PSP(paper_link(0.1, 50, 6.55)).decide(samples) != bits)
    sizes = np.diff(np.flatnonzero(np.diff(wrong, prepend=-1e9, append=1e9) > 200))
    assert len(sizes) > 15  # with a few molecules less, it is lost often enough to watch
    assert 0.5 < burst_size(LOST, psp) / (sizes @ sizes / sizes.sum()) < 2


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
