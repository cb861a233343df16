import numpy as np
from hunting import seeds
from machines import random_machine

from molrx import Alphabet


@seeds(12)
def test_the_decoded_message_is_the_nearest_of_all(seed):
    machine = random_machine(rng := np.random.default_rng(seed))
    transmitter = machine.transmitter
    decided = rng.integers(transmitter.levels, size=4 * transmitter.word)

    def distance(bits):
        return np.sum((transmitter.encode(bits) - decided) ** 2)

    least = min(distance(machine.bits(each)) for each in machine.messages(4))
    assert distance(transmitter.decode(decided)) == least


def test_a_code_with_a_free_distance_of_five_corrects_scattered_pairs_of_errors():
    alphabet, rng = Alphabet(code="convolutional_7_5"), np.random.default_rng(0)
    bits = rng.integers(0, 2, 1000)
    decided = alphabet.encode(bits)
    for start in range(0, 1950, 50):
        decided[start + rng.choice(6, 2, replace=False)] ^= 1
    assert alphabet.decode(decided).tolist() == bits.tolist()


def test_the_bits_do_not_depend_on_how_the_stream_is_cut():
    alphabet, rng = Alphabet(code="trellis_1_4"), np.random.default_rng(1)
    decided = rng.integers(alphabet.levels, size=500).astype(np.uint8)
    decoder = alphabet.encoder.decoder(0)
    parts = [decoder.feed(part) for part in np.split(decided, [1, 1, 79, 80, 81, 300])]
    assert np.concatenate([*parts, decoder.finish()]).tolist() == alphabet.decode(decided).tolist()
