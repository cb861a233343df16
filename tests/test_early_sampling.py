"""A negative delay, with which a passive receiver samples before its symbol would end."""

import numpy as np
import pytest
from links import configured, rows_of

import molrx

PASSIVE = {"channel": "passive_sphere", "symbol_s": 2, "samples": 1, "memory": 20}
PASSIVE |= {"molecules": 5000, "noise": 1, "arrivals": "poisson", "receivers": ["ftd"]}


@pytest.mark.parametrize("seed", range(20))
def test_one_automatic_sample_is_taken_at_the_peak(seed):
    rng = np.random.default_rng(seed)
    channel = molrx.PassiveSphere(
        distance_um=rng.uniform(5.5, 40), degradation_per_s=rng.choice([0, 3])
    )
    symbol_s = channel.peak_time * 10 ** rng.uniform(-1, 3)
    keys = {"symbol_s": symbol_s, "samples": 1, "memory": 2, "molecules": 1, "delay_s": "auto"}
    peak = channel.observed(channel.peak_time * np.linspace(0, 2, 20_001)).max()
    assert molrx.Link.from_channel(channel, **keys).pulse[0] == pytest.approx(peak, rel=1e-3)


def test_an_absorbing_receiver_never_starts_early():
    assert molrx.AbsorbingSphere().best_delay(symbol_s=50, samples=1) >= 0


def test_a_negative_delay_moves_every_sample_by_as_much():
    rows = rows_of("channel", **PASSIVE | {"samples": 2, "delay_s": -1.25})
    times = np.arange(41.0) - 1.25
    assert [row["h"] for row in rows] == pytest.approx(molrx.PassiveSphere().observed(times))
    assert rows[0]["h"] == 0 < rows[1]["h"]


@pytest.mark.parametrize("arrivals", ["poisson", "particles"])
def test_sampling_at_the_peak_is_simulated_as_theory_has_it(arrivals):
    keys = PASSIVE | {"delay_s": "auto", "molecules": 2000}
    [exact] = rows_of("theory", **keys, theory_arrivals="poisson")
    [found] = rows_of("ber", **keys | {"arrivals": arrivals}, max_bits=2e4, min_errors=0)
    assert found["ber"] == pytest.approx(exact["ber"], rel=0.2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay_s": -2}, "ends before its own release"),
        ({"delay_s": -1, "symbol_s": [2, 0.5]}, "Give a delay above -0.5"),
    ],
)
def test_a_delay_of_a_whole_symbol_early_is_refused(keys, message):
    with pytest.raises(molrx.InputError, match=message):
        configured(**PASSIVE | keys)


def warnings_of(**keys):
    return molrx.compute_table(configured(**keys, max_bits=1e4), "ber").warnings


def test_a_sample_long_after_the_peak_gets_a_warning():
    [text] = warnings_of(**PASSIVE)
    assert "the pulse has passed" in text and "picks -1.65 s" in text
    assert warnings_of(**PASSIVE, delay_s="auto") == []


def test_a_delay_that_harms_a_receiver_gets_a_warning():
    keys = {"symbol_ratio": 0.3, "samples": 1, "memory": 30, "molecules": 1e7, "noise": 1}
    keys |= {"receivers": ["dfe"]}
    assert any(
        "`delay_s: 0` lowers the BER of dfe" in t for t in warnings_of(**keys, delay_s="auto")
    )
    assert not any("later bits" in text for text in warnings_of(**keys, delay_s=[0, 0.15]))
