"""Slips by whole symbols: found from the sent bits, or suspected from upsets of the timing.

Both come after all decisions, and change none.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import correlate1d

from molrx._util.arrays import Bits, Floats
from molrx.kernels.compiled import kernel
from molrx.measurement.results import Slip

_MOST_SHIFT = 16  # symbols
_EVIDENCE = 14.0  # the log-likelihood ratio, in nats, from which a slip is accepted
FEW_ERRORS = 4  # undoing no more errors than this cannot reach that ratio
_LOST = 0.3  # errors per bit: a stretch that fits no shift better than this is plain noise
# The symbols to each side of a possible upset that are fitted, and the standard errors by which it
# must stand out. A short window is tried in more places, and one wild symbol can sway it.
_SIDES = {16: 7.0, 32: 5.0, 64: 5.0}
_GAP = 2  # symbols to each side that are left out
_LEAST_JUMP = 0.06  # symbols


def find_slips(decided: Bits, known: Bits, train: int) -> tuple[tuple[Slip, ...], int]:
    """The slips after the training, and the errors that are left once they are undone.

    The Viterbi algorithm aligns the two sequences. A bit whose shifted decision lies past the end
    of the trace is scored without the shift.
    """
    plain = decided[train : len(known)] != known[train:]
    if plain.sum() <= FEW_ERRORS:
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


def find_upsets(lateness: Floats, weight: Floats, train: int) -> list[int]:
    """The bits, from 1, near which the measured `lateness` of the symbols jumps.

    A pause of a whole number of symbols leaves no such mark.
    """
    if len(lateness) < 3 * min(_SIDES):
        return []
    weight = weight / weight.mean()
    strength = np.max([_jumps(lateness, weight, n) / least for n, least in _SIDES.items()], axis=0)
    strength[:train] = strength[-4 * _GAP :] = 0
    found = []
    while strength[k := int(np.argmax(strength))] > 1:
        found.append(k + 1)
        strength[max(k - 32, 0) : k + 32] = 0
    return sorted(found)


def _jumps(values: Floats, weight: Floats, side: int) -> Floats:
    """At each symbol, the t statistic of a step in a straight line that is fitted around it.

    It is 0 where the step is small, or where a smooth curve fits as well.
    """
    time = np.arange(-side, side + 1) / side
    window = np.abs(time) * side > _GAP + 0.5
    basis = np.array([np.sign(time) / 2, *(time**power for power in range(4))])

    def summed(series: Floats, shape: Floats) -> Floats:
        return correlate1d(series, window * shape, mode="constant")

    gram = np.array([[summed(weight, a * b) for a in basis] for b in basis]).T + 1e-9 * np.eye(5)
    cross = np.array([summed(weight * values, each) for each in basis]).T
    total, count = summed(weight * values**2, basis[1]), summed(np.ones(len(values)), basis[1])

    def fitted(terms: slice) -> tuple[Floats, Floats, Floats]:
        inverse = np.linalg.inv(gram[:, terms, terms]).astype(float)
        found = np.einsum("kij,kj->ki", inverse, cross[:, terms])
        return found[:, 0], inverse[:, 0, 0], total - np.sum(found * cross[:, terms], axis=1)

    (step, variance, left), curved = fitted(slice(3)), fitted(slice(1, 5))[2]
    error = np.sqrt(np.abs(variance * left) / (count - 3)) + 1e-9
    return np.abs(step) / error * ((np.abs(step) > _LEAST_JUMP) & (left < curved))


def slip_note(slips: tuple[Slip, ...], errors: int | None, aligned: int, bits: int) -> str:
    places = [f"by {each.symbols:+d} near bit {each.bit}" for each in slips[:5]]
    return (
        f"the recommended decisions slip against the sent bits: {', '.join(places)}"
        f"{', and more' * (len(slips) > 5)}. They have {errors} errors in {bits} as they stand, "
        f"and {aligned} with the slips undone. Look there for a pause or a change of delay."
    )


def upset_note(upsets: list[int]) -> str:
    return (
        f"the timing is upset near bit {', '.join(map(str, upsets[:5]))}. The decisions may slip "
        "by a symbol there, which would shift all later bits."
    )
