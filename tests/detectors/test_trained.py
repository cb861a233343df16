import numpy as np
import pytest
from links import ORDINARY, SHORT_KEYS, configured, paper_link, rows_of

import molrx
from molrx import PSP, Link, Trained, build_detector, simulate

FAST = {"symbol_ratio": 0.25, "memory": 200, "log10_molecules": 6, "min_errors": 0}


@pytest.mark.parametrize("name", ORDINARY)
def test_a_trained_receiver_reads_nothing_of_the_link(name):
    real = Link.from_channel(**SHORT_KEYS)
    wrong = Link(np.full((4, 5), 1e-9), 1e9, 7e5)
    first, second = (build_detector(name, each, pilots=100) for each in (real, wrong))
    assert not any(isinstance(value, Link | np.ndarray) for value in vars(first).values())
    found, twin, told = simulate(real, [first, second, build_detector(name, real)], 8000, 0)
    assert found == twin
    assert found.ber < 2.5 * told.ber + 0.01


def test_it_is_handed_just_the_pilots_of_each_frame():
    handed = []

    class Spy(molrx.FTD):
        @classmethod
        def from_pilots(cls, samples, bits, order=0, window=2):
            handed.append((samples.copy(), bits.copy()))
            return super().from_pilots(samples, bits)

    link = Link.from_channel(**SHORT_KEYS)
    found = simulate(link, Trained(link, Spy, 40, frame_bits=300), 900, 0)
    # One more frame measures its cost.
    assert found.bits == 900 and len({bits.tobytes() for _, bits in handed}) == len(handed) == 4
    for samples, bits in handed:
        assert samples.shape == (40, 5) and bits.sum() == 20
        assert np.std((samples - link.rates(bits)) / link.rates(bits) ** 0.5) < 1.2


def test_a_receiver_does_not_depend_on_who_else_trains():
    keys = SHORT_KEYS | {"molecules": 500, "max_bits": 4000, "tables": "ber"}
    own = {"detector": "mlda", "pilots": 32}
    [alone] = rows_of("ber", **keys, receivers=[own])
    others = {"detector": ["psp", "ftd"], "pilots": [0, 32, 64]}
    assert rows_of("ber", **keys, receivers=[others, own])[-1] == alone
    assert alone["errors"] and alone["operations"] and alone["pilots"] == 32


def test_with_256_pilots_psp_survives_any_mismatch_and_a_long_tail():
    keys = FAST | {"max_bits": 1e4, "receivers": [{"detector": "psp", "pilots": 256}]}
    shares = {"distance": -0.2, "diffusion": [-0.2, 0.2], "molecules": [-0.2, 0.2]}
    rows = rows_of("ber", **keys, mismatch=shares) + rows_of("ber", **keys | {"memory": 5000})
    assert max(row["ber"] for row in rows) < 1e-3


def test_adapting_follows_a_wander_that_defeats_a_fixed_receiver():
    keys = SHORT_KEYS | {
        "symbol_ratio": 6,
        "molecules": 1e5,
        "wander_molecules": 0.6,
        "wander_symbols": 1500,
    }
    receivers = [{"detector": ["ftd", "dfe"], "pilots": [0, 64], "adapt": [False, True]}]
    rows = rows_of("ber", **keys, max_bits=5e4, min_errors=0, receivers=receivers)
    for told, once, adapting in (rows[:3], rows[3:]):
        assert 5 * adapting["errors"] < min(told["errors"], once["errors"])


def test_python_and_a_config_give_a_receiver_with_pilots_the_same_likelihood():
    link = paper_link(2, 4, 2, samples=1)
    for name in ("psp", "mlda"):
        keys = {"symbol_ratio": 2, "memory": 4, "tables": "ber", "molecules": 100}
        [listed] = configured(**keys, receivers=[{"detector": name, "pilots": 256}]).receivers
        assert build_detector(name, link, pilots=256).settings["likelihood"] == listed.likelihood
    assert isinstance(build_detector("psp", link, pilots=0), PSP)
    assert "likelihood" not in Trained(1, PSP, 256).settings  # a sensor's readings are no counts
