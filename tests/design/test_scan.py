import numpy as np
import pytest

from molrx import DriftDiffusion, Link
from molrx.design import scan


def flow_at(place, diffusion=100):
    """A pulse that takes from 2 s down to 0.2 s to arrive, in symbols of 0.2 s."""
    channel = DriftDiffusion(
        distance_um=1000 * 10**-place, drift_um_s=500, diffusion_um2_s=diffusion
    )
    return [Link.from_channel(channel, symbol_s=0.2, samples=1, memory=14, molecules=40)]


def test_the_scan_finds_a_narrow_pulse_in_the_middle_of_every_sample():
    found = scan.pulse_scan(flow_at, 1)
    taps = np.array([flow_at(place)[0].taps.ravel() for place in found.places])
    assert found.coarse_from is None
    assert taps.max(axis=0)[1:10].min() > 0.97


def test_taps_that_do_not_change_need_no_further_places():
    assert scan.pulse_scan(lambda place: flow_at(0), 2).places == [0, 0.5, 1, 1.5, 2]


def test_each_of_the_links_can_ask_for_further_places():
    both = scan.pulse_scan(lambda place: flow_at(0) + flow_at(place), 1)
    assert both == scan.pulse_scan(flow_at, 1)


def test_a_scan_that_runs_out_of_places_is_fine_near_the_own_symbol(monkeypatch):
    whole = scan.pulse_scan(flow_at, 1).places
    monkeypatch.setattr(scan, "MAX_PLACES", len(whole) // 2)
    found = scan.pulse_scan(flow_at, 1)
    assert found.coarse_from == 0 and not found.is_fine_up_to(0.1)
    assert [x for x in found.places if x > 0.6] == [x for x in whole if x > 0.6]


def test_a_pulse_beyond_the_memory_has_a_shape():
    nothing = Link([[0.0], [0.0]], 1, 0)
    late = Link([[0.0], [1e-200]], 1, 0)
    assert scan._Shape.of(nothing).angle_to(scan._Shape.of(late)) == pytest.approx(0)
