"""Where in the transmitter's trellis a beam search begins.

Symbol 0 is the first whose samples the search gets, and it begins a word. The search's first step
is for symbol `first`. That is negative if earlier symbols still have to be searched, and positive
if the pulse of the first few began before their samples did.
"""

from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Bits
from molrx.transmitter.tree import Nodes, SymbolTree, Trellis

_RECENT_WORDS = 64  # from which the state is found, if the whole past is no valid message


class Start(NamedTuple):
    tree: SymbolTree
    nodes: Nodes  # in which the search may be at its first step
    told: Nodes  # the release of each of the first steps if it is known, and else -1


def start_of(trellis: Trellis, word: int, past: Bits | None, coming: Bits, first: int) -> Start:
    """The start after the symbols `past`, if those are known. `coming` are the next few."""
    nodes = _states_after(trellis, word, past)
    known = trellis.walk(coming if len(nodes) == 1 else coming[:0], int(nodes[0]))
    told = np.r_[np.full(max(-first, 0), -1), known.releases[max(first, 0) :]].astype(np.int64)
    if first < 0 and len(nodes) == 1:
        return Start(*_with_lead_in(trellis, -first, int(nodes[0])), told)
    if 0 <= first < len(known.nodes) and len(nodes) == 1:
        return Start(trellis.tree, known.nodes[first : first + 1], told)
    if first < 0:
        nodes = np.arange(trellis.states)
    for _ in range(first if first >= 0 else first % word):
        nodes = trellis.advance(nodes)
    return Start(trellis.tree, nodes, told)


def _states_after(trellis: Trellis, word: int, past: Bits | None) -> Nodes:
    """The states in which the transmitter can be after these symbols."""
    every_state = np.arange(trellis.states)
    if past is None or trellis.states == 1:
        return every_state
    walk = trellis.walk(past)
    if len(walk.releases) == len(past) and len(past) % word == 0:
        return walk.nodes[-1:]
    # These are a piece of a stream, or decisions with errors. Only the latest valid run counts.
    states = every_state
    words = past[len(past) % word :].reshape(-1, word)
    for symbols in words[-_RECENT_WORDS:]:
        for symbol in symbols:
            states = trellis.advance(states, symbol)
        states = states if len(states) else every_state
    return states


def _with_lead_in(trellis: Trellis, steps: int, state: int) -> tuple[SymbolTree, Nodes]:
    """A tree with a chain of further nodes, which takes any `steps` releases and ends in `state`.

    Also returns the first node of that chain.
    """
    tree = trellis.tree
    count = len(tree.costs)
    if count == 1:
        return tree, np.zeros(1, np.int64)
    costs = np.tile(-np.log(trellis.shares), (steps, 1))
    following = np.r_[count + 1 : count + steps, state]
    successors = np.tile(following[:, None], len(tree.amounts))
    longer = SymbolTree(tree.amounts, np.r_[tree.costs, costs], np.r_[tree.successors, successors])
    return longer, np.array([count])
