import numpy as np
import pytest

from molrx import DriftDiffusion, InputError, Link

KEYS = {"symbol_s": 0.25, "memory": 5, "molecules": 100, "samples": 2}


@pytest.mark.parametrize("window", [1, 3, 7])
@pytest.mark.parametrize(
    "more", [{"symbol_s": 1.0}, {"symbol_s": 0.15}, {"channel": DriftDiffusion(), "delay_s": 0.1}]
)
def test_the_amounts_follow_the_definition(window, more):
    link = Link.from_channel(**KEYS | more, transmitter=f"power_adjustment_{window}")
    counted = np.r_[link.taps[link.lead :].sum(axis=1), np.zeros(window)]
    bits = np.random.default_rng(0).integers(0, 2, 200)
    expected = []
    for t in range(len(bits)):
        amounts = []
        for bit in bits[max(t - window, 0) : t + 1]:
            isi = sum(amount * counted[j] for j, amount in enumerate(amounts[::-1], 1))
            amounts.append(bit * max(0, 1 - isi / counted[0]))
        expected.append(amounts[-1])
    assert link.alphabet.encode(bits).tolist() == bits.tolist()
    assert link.alphabet.amounts_of(bits) == pytest.approx(expected, abs=1e-11)


def test_the_background_follows_the_mean_of_what_is_really_released():
    link = Link.from_channel(
        **KEYS | {"symbol_s": 1}, transmitter="power_adjustment_1", prob_one=0.2
    )
    ratio = link.taps[1].sum() / link.taps[0].sum()
    assert link.noise == pytest.approx(100 * 0.2 * (1 - 0.2 * ratio) / 2 / 10)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"transmitter": "power_adjustment_8"}, "from 1 to 7"),
        ({"transmitter": "power_adjustment_2", "levels": 4}, "not combine with several levels"),
        ({"transmitter": "adjustment"}, "there is no transmitter 'adjustment'"),
        ({"transmitter": lambda link: 5}, "returned 5"),
    ],
)
def test_a_bad_transmitter_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Link.from_channel(**KEYS, **keys)
