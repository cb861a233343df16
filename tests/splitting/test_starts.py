import threading

import numpy as np
import pytest
from links import EASY, NOISY, ORDINARY, half, received
from rare import Panicky, clean_link, rng

import molrx
from molrx import InputError
from molrx.detectors.registry import DETECTORS
from molrx.splitting.failure import Unresolved
from molrx.splitting.starts import check_copies, copy_of, is_memoryless, steady_starts


@pytest.mark.parametrize("name", [*ORDINARY, "a DFE that adapts"])
def test_a_copy_of_a_stream_goes_on_as_the_original_and_leaves_it_alone(name):
    link = molrx.Link.from_channel(
        symbol_ratio=0.5, memory=8 if name == "mlsd" else 90, molecules=3e3
    )
    bits, samples = received(link, 900)
    if name in DETECTORS:
        detector = molrx.build_detector(name, link)
    else:
        detector = molrx.DFE.from_pilots(samples[:200], bits[:200], adapt=True)
    stream = detector.stream()
    first = stream.feed(samples[:333].T.copy())
    copies = [copy_of(stream, detector) for _ in range(2)]
    copies[0].feed(3 * samples[::-1].T.copy())
    for each in (copies[1], stream):
        decided = np.concatenate([first, each.feed(samples[333:].T.copy()), each.finish()])
        assert np.array_equal(decided, detector.decide(samples))


def test_only_molrxs_own_threshold_rules_are_taken_as_memoryless():
    class OtherWeights(molrx.LinearThreshold):
        pass

    class OwnRule(molrx.LinearThreshold):
        def feed(self, columns):
            return super().feed(np.cumsum(columns, axis=1))

    assert is_memoryless(molrx.MaTD(5, 1, 0.0)) and is_memoryless(OtherWeights([1], 0))
    assert not is_memoryless(OwnRule([1], 0)) and not is_memoryless(molrx.ATD(5))


def test_no_start_lies_in_or_just_after_a_burst():
    starts = steady_starts(clean_link(), Panicky(alarm=2.8, length=300), rng())
    assert 32 <= len(starts) < 110
    assert not any(start.stream.left for start in starts)


def test_a_receiver_that_is_seldom_right_for_long_has_no_starts():
    with pytest.raises(Unresolved, match="seldom right for 256 symbols"):
        steady_starts(NOISY, molrx.ATD(NOISY), rng())


def test_a_function_that_draws_random_numbers_is_refused():
    random = rng()
    check_copies(EASY, molrx.FunctionDetector(EASY, half))
    guessing = molrx.FunctionDetector(EASY, lambda samples, link: random.random(len(samples)) > 0.5)
    with pytest.raises(InputError, match="same decisions from the same samples"):
        check_copies(EASY, guessing)


class Averaging(molrx.Stream):
    """It keeps its running mean in its detector, where copies would share it."""

    def __init__(self, detector):
        self.detector = detector

    def feed(self, columns):
        decided = columns[0] > self.detector.level
        self.detector.level = columns[0, -1]
        return decided.view(np.uint8)


class Shared(molrx.Detector):
    samples = 5
    level = 0.0

    def stream(self):
        return Averaging(self)


def test_a_stream_whose_state_is_shared_is_refused():
    with pytest.raises(InputError, match="share its state"):
        check_copies(EASY, Shared())


def test_a_stream_that_cannot_be_copied_is_refused():
    class Locked(Shared):
        def stream(self):
            stream = Averaging(self)
            stream.lock = threading.Lock()
            return stream

    with pytest.raises(InputError, match=r"copies the stream of Locked.*__deepcopy__"):
        check_copies(EASY, Locked())
