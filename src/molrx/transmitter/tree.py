"""The sequences that a transmitter can send, in the form that a tree search reads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Floats


class SymbolTree(NamedTuple):
    """A state machine that emits a symbol at each step. It starts at node 0.

    Independent symbols need one node. A prior is a cost, and a code forbids some branches.
    """

    amounts: Floats  # (Q,): what each symbol releases, as a share of M
    costs: Floats  # (nodes, Q): -log of each branch's probability; infinite if it is never taken
    successors: NDArray[np.int64]  # (nodes, Q): the node to which each branch leads
