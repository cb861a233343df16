"""Slips by whole symbols, found from the sent bits. This comes after all decisions."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from molrx._util.arrays import Bits
from molrx.kernels.compiled import kernel
from molrx.measurement.results import Outcome, Slip

_MOST_SHIFT = 16  # symbols
_EVIDENCE = 14.0  # the log-likelihood ratio, in nats, from which a slip is accepted
_FEW_ERRORS = 4  # undoing no more errors than this cannot reach that ratio
_LOST = 0.3  # errors per bit: a stretch that fits no shift better than this is plain noise


def find_slips(decided: Bits, known: Bits, train: int) -> tuple[tuple[Slip, ...], int]:
    """The slips after the training, and the errors that are left once they are undone.

    The Viterbi algorithm aligns the two sequences. A bit whose shifted decision lies past the end
    of the trace is scored without the shift.
    """
    plain = decided[train : len(known)] != known[train:]
    if plain.sum() <= _FEW_ERRORS:
        return (), int(plain.sum())
    padded = np.pad(decided, (_MOST_SHIFT, _MOST_SHIFT), constant_values=2)
    seen = sliding_window_view(padded, 2 * _MOST_SHIFT + 1)[train : len(known)]
    wrong = np.where(seen == 2, plain[:, None], seen != known[train:, None]).astype(np.uint8)
    path, left = _aligned(wrong, 0.0)
    path, left = _aligned(wrong, left / len(wrong))  # among many errors, saving a few means less
    steps = np.diff(path)
    slips = tuple(Slip(int(train + k + 1), int(steps[k])) for k in np.flatnonzero(steps))
    return slips, left


def _aligned(wrong: Bits, ber: float) -> tuple[np.ndarray, int]:
    """The column of `wrong` before the first bit and at each one, and the errors along them."""
    (count, lost), ber = wrong.shape, min(max(ber, 0.03), 0.2)
    path = np.full(count + 1, _MOST_SHIFT)
    penalty = _EVIDENCE / np.log((1 - ber) / ber)
    _align(wrong, penalty, np.empty((count, lost + 1), np.uint8), path[1:])
    # A lost stretch keeps the shift that came before it.
    path = path[np.maximum.accumulate(np.arange(count + 1) * (path < lost))]
    return path, int(wrong[np.arange(count), path[1:]].sum())


@kernel()
def _align(wrong: Bits, penalty: float, came_from: Bits, path: np.ndarray) -> None:
    """Fill `path` with each bit's column of `wrong`. One past the last column means a lost lock."""
    count, lost = wrong.shape
    cost = np.full(lost + 1, penalty)
    cost[_MOST_SHIFT] = 0.0
    for k in range(count):
        best = np.argmin(cost)
        switched = cost[best] + penalty
        for state in range(lost + 1):
            came_from[k, state] = state if cost[state] < switched else best
            # Of shifts that fit alike, as in bits that repeat, the least is taken.
            own = _LOST if state == lost else wrong[k, state] + 1e-6 * abs(state - _MOST_SHIFT)
            cost[state] = min(cost[state], switched) + own
    last = int(np.argmin(cost))
    for k in range(count - 1, -1, -1):
        path[k] = last
        last = int(came_from[k, last])


def slip_notes(
    slips: tuple[Slip, ...], aligned: int, upsets: list[int], best: Outcome, known: int
) -> list[str]:
    """Notes on the slips, and on those upsets that the `known` bits do not show to be harmless."""
    notes = []
    if slips:
        places = [f"by {each.symbols:+d} near bit {each.bit}" for each in slips[:5]]
        notes.append(
            f"the recommended decisions slip against the sent bits: {', '.join(places)}"
            f"{', and more' * (len(slips) > 5)}. They have {best.errors} errors in {best.bits} as "
            f"they stand, and {aligned} with the slips undone. Look there for a pause or a change "
            "of delay."
        )
    is_unexplained = aligned > _FEW_ERRORS and not slips
    if doubted := [str(bit) for bit in upsets if is_unexplained or bit > known - 8]:
        notes.append(
            f"the timing is upset near bit {', '.join(doubted[:5])}"
            f"{', and more' * (len(doubted) > 5)}. The decisions may slip by a symbol there, which "
            "would shift all later bits."
        )
    return notes
