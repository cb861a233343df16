"""Whether a window reaches far enough, back and ahead, to hold the causes of its errors."""

import numpy as np

from molrx.detectors import traits
from molrx.splitting.aftermath import follow
from molrx.splitting.failure import Unresolved
from molrx.splitting.ladder import top_amplification
from molrx.splitting.moves import Mover
from molrx.splitting.trials import Direction, StreamTrials
from molrx.splitting.windows import Windows

MAX_REACH = 1024  # symbols on either side, besides those that the detector says it waits for
TOO_FAR = "the errors depend on what lies too far away"

# A window is long enough before its span if this share stays alive after another past. The starts
# of a pass then add at most about 5% to its relative variance.
MIN_SWAP_SHARE = 0.35
# It is long enough after its span if this share stays alive when the later samples are seen.
MIN_CONFIRMED_SHARE = 0.95

_TRIED_WINDOWS = 400  # in which a user's detector must show how long it waits


def needs_past(mover: Mover, windows: Windows, amplification: float) -> bool:
    """Whether these alive windows die when their past is drawn afresh.

    An error late in the span has more of its past within the window than an early one. That part
    is drawn afresh too, or such errors could crowd out the others and hide their lack.
    """
    trials = mover.trials
    sent, decided = trials.sent_and_decided(windows, amplification)
    first_error = np.argmax(sent != decided, axis=1)
    lateness = first_error - (sent.shape[1] - len(trials.layout.span))
    is_past_symbol = np.arange(len(trials.layout.free)) < lateness[:, None]
    is_past_noise = np.arange(trials.layout.length) < lateness[:, None]
    alive = []
    for _ in range(4):
        fresh = trials.draw(len(windows), mover.rng)
        symbols = np.where(is_past_symbol, fresh.symbols, windows.symbols)
        draws = np.where(is_past_noise[:, :, None], fresh.draws, windows.draws)
        swapped = Windows(fresh.starts, symbols, draws)
        alive.append(trials.alive(swapped, amplification, mover.direction))
    return bool(np.mean(alive) < MIN_SWAP_SHARE)


def needs_future(mover: Mover, windows: Windows) -> bool:
    """Whether these windows, which are alive at the link's own noise, die when they are run on."""
    bursts = follow(mover.trials, windows, mover.direction, mover.rng)
    return bursts.confirmed < MIN_CONFIRMED_SHARE * bursts.followed


def symbols_awaited(trials: StreamTrials, after: int, rng: np.random.Generator) -> int:
    """`after`, doubled until no later sample changes a decision in the span.

    A user's detector need not say how far it looks ahead. `needs_future` would not show an error
    that only a later sample causes, so this is tried first, in noise at which errors are common.
    """
    detector = trials.detector
    amplification = top_amplification(Mover(trials, Direction.EITHER, rng), _TRIED_WINDOWS)
    longest = detector.looks_ahead + max(traits.run_up_of(detector), 2 * MAX_REACH)
    before = trials.layout.span.start - trials.layout.first_free
    long_trials = StreamTrials(trials.link, detector, trials.starts, before, longest)
    span = long_trials.layout.span
    for _ in range(_TRIED_WINDOWS):
        window = long_trials.draw(1, rng)
        start = trials.starts[window.starts[0]]
        [samples] = long_trials.samples(window, amplification)
        right = long_trials.decide(start, samples.copy(), span.stop)[span.start :]
        while after <= detector.looks_ahead + MAX_REACH:
            early = long_trials.decide(start, samples[:, : span.stop + after].copy(), span.stop)
            if np.array_equal(early[span.start :], right):
                break
            after *= 2
        else:
            raise Unresolved(TOO_FAR)
    return after
