import numpy as np
import pytest
from hunting import seeds
from machines import random_machine

from molrx import InputError, Transmitter


@seeds(12)
def test_a_machine_releases_what_its_tables_say_and_decodes_that(seed):
    machine = random_machine(rng := np.random.default_rng(seed))
    transmitter, inputs = machine.transmitter, rng.integers(len(machine.priors), size=300)
    symbols = transmitter.encode(machine.bits(inputs))
    assert transmitter.amounts_of(symbols).tolist() == machine.amounts(inputs).tolist()
    assert transmitter.decode(symbols).tolist() == machine.bits(inputs)
    assert transmitter.encoder.bits_of(symbols).tolist() == machine.bits(inputs)


@seeds(8)
def test_the_moments_are_those_of_a_long_message(seed):
    machine = random_machine(rng := np.random.default_rng(seed))
    transmitter = machine.transmitter
    amounts = machine.amounts(rng.choice(len(machine.priors), 40_000, p=machine.priors))
    drawn = transmitter.draw(40_000, rng)
    assert transmitter.mean == pytest.approx(amounts.mean(), abs=0.01)
    assert transmitter.variance == pytest.approx(amounts.var(), abs=0.005)
    assert transmitter.peak == amounts.max()
    assert transmitter.priors == pytest.approx(np.bincount(drawn) / len(drawn), abs=0.012)
    entropy = -machine.priors @ np.log2(machine.priors)
    assert transmitter.information == pytest.approx(entropy / machine.releases.shape[2])


def test_a_periodic_machine_has_the_mean_of_its_cycle():
    cycle = Transmitter([[0, 1], [0, 0.5], [0, 0.3], [0, 0.3]], [[1, 1], [2, 3], [0, 0], [0, 0]])
    assert cycle.mean == pytest.approx((1 + 0.5 + 0.3) / 6)


def test_a_rule_with_two_bits_and_two_releases_gives_its_tables():
    def rule(last, value):
        return value, [value / 3, last / 3]

    transmitter = Transmitter.from_rule(rule, start=2, bits=2)
    sent = transmitter.amounts_of(transmitter.encode([0, 1, 1, 1]))
    assert sent == pytest.approx([1 / 3, 2 / 3, 1, 1 / 3])


def test_inputs_that_keep_their_order_are_the_symbols():
    inverted = Transmitter([[1, 0], [0.6, 0.1]], [[1, 0], [1, 0]])
    assert inverted.encode([0, 0, 1]).tolist() == [1, 1, 0]


STAY = [[0, 0]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 1], STAY), r"releases has shape \(2,\)"),
        (([[0, 0.5, 1]], [[0, 0, 0]]), "has 3 inputs"),
        (([[0, 2]], STAY), "Divide them by the largest"),
        (([[-0.5, 1]], STAY), "holds -0.5"),
        (([[0, np.nan]], STAY), "NaN"),
        (([[0, 1], [0, [1, 1]]], STAY), "rows of equal length"),
        (([[0, 1]], [0, 0]), r"Give \(1, 2\)"),
        (([[0, 1]], [[0, 1]]), "holds 1, which is no state"),
        (([[0, 1]] * 2, [[0, 0.5], [0, 0]]), "holds 0.5"),
        (([[0, 1]] * 3, [[1, 2], [1, 1], [2, 2]]), "states 1 and 2 never lead to each other"),
        (([[0, 1], [0, 0]], [[1, 1], [1, 1]]), "carries no bits"),
        (([[0, 1], [0.5, 0.5]], [[0, 1], [0, 0]]), "in state 1, the inputs 0 and 1"),
        (([[[0, 1], [1, 0]], [[1, 1], [1, 1]]], [[0, 1], [0, 1]]), "in state 1, the inputs 0"),
        (([np.random.default_rng(0).random((2, 9))], STAY), "18 different amounts"),
        (([[0, 1]], STAY, [0.5, 0.25, 0.25]), "one for each of the 2 inputs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_machine_that_is_not_valid_is_refused_with_the_cause(arguments, words):
    with pytest.raises(InputError, match=words):
        Transmitter(*arguments)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda state, bit: bit, r"Return \(next state, amount\)"),
        (lambda state, bit: ([bit], bit), "Give a number, a string or a tuple"),
        (lambda state, bit: (state + 1, bit), "reaches over 65,536 states"),
        (lambda state, bit: ((state + 1) % 300, bit * (1 - state / 400)), "301 different releases"),
        ("rule", "Give a function"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rule_that_is_not_valid_is_refused_with_the_cause(rule, words):
    with pytest.raises(InputError, match=words):
        Transmitter.from_rule(rule, 0)
