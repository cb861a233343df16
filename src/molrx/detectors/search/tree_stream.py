"""One pass of the beam search: its tables, its start, and the order of its decisions."""

from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.detectors.copies import QuickCopyStream
from molrx.detectors.estimation.lookahead import GAIN
from molrx.detectors.estimation.pulse_model import DEPTH, TRIED, isi_to_come
from molrx.detectors.search.background import LEAST_GAIN
from molrx.detectors.search.tree_kernel import WIDTH, Input, Rules, State, Tables, search
from molrx.detectors.search.tree_plan import TreePlan
from molrx.kernels.compiled import kernel
from molrx.transmitter.tree import SymbolTree

_RUN = 1024  # symbols per call of the kernel
_UNTOLD = np.full(_RUN, -1)  # the `told` of a run in which no symbol is known

_QUIET = 0.01  # counts of the background in a sample


class Tally(NamedTuple):
    """What a search has done. All but the `peak` of its paths are sums over its steps."""

    steps: int
    paths: int
    branches: int
    peak: int
    dropped: float  # the probability of the paths that the cap dropped
    metric: float  # the best path's


class TreeStream(QuickCopyStream):
    def __init__(self, plan: TreePlan, paths: int, tracking: float | None) -> None:
        self.plan, self.tree = plan, plan.alphabet.tree  # `_start` may add to the tree
        self.rows, self.size, self.tracking = _rows(plan), len(plan.model.floor), tracking
        self.tables, self.rules = _tables(plan, self.rows), _rules(plan, paths, tracking is None)
        self.owed = 0  # symbols that were fed and have no decision yet
        self._start(None, np.empty(0, np.uint8))

    def _unshare(self) -> None:
        self.state: State = self.state.copy()

    def assume(self, past: Bits) -> None:
        self._start(past, past[:0])

    def resume(self, past: Bits, coming: Bits) -> None:
        self._start(past, coming)

    def _start(self, past: Bits | None, coming: Bits) -> None:
        """Set up the first step. Of the symbols that reach the first samples and are not known,
        the latest few are searched, on made-up samples. The others add their mean."""
        plan, model, mean = self.plan, self.plan.model, self.plan.alphabet.mean
        length, early = len(model.rows), max(-model.late, 0)
        unknown, known = length, coming[:early]
        if past is not None:
            unknown = early - len(known)
            known = np.r_[past[: max(len(past) - max(model.late, 0), 0)][-length:], known]
        tried = min(unknown, TRIED // plan.width, length - 1)
        before = np.r_[np.full(unknown - tried, mean), self.tree.amounts[known[::-1]]]
        self.waiting = np.zeros((length + DEPTH, self.rows.shape[1]))
        self.waiting[: length - 1] = isi_to_come(self.rows[:length], before)
        made_up = self.waiting[:tried] + mean * np.cumsum(self.rows[:tried], axis=0)
        self.unread, self.unseen = (model.floor + made_up[:, : self.size]).T.copy(), tried

        # With no background, a high gain can feed on its own errors for many thousand symbols.
        is_quiet = model.whitening is None and model.floor.max() < _QUIET
        gain = LEAST_GAIN if is_quiet else 0.3 if past is None else 0.1
        gain = gain if self.tracking is None else self.tracking
        self.state = State.start(self.tables, self.rules.most, plan.width, gain)
        first = -model.late - tried  # the number of the symbol that the first step searches
        self._lead_in(-first % plan.alphabet.word if first > 0 else -first)
        self.ready = np.r_[coming, np.zeros(max(first, 0), np.uint8)][: max(first, 0)]
        self.told = np.r_[np.full(max(-first, 0), -1), coming[max(first, 0) :]].astype(np.int64)
        self.skip = DEPTH + max(-first, 0)  # outputs of the kernel that precede the first symbol

    def _lead_in(self, steps: int) -> None:
        """Let the search take any symbols for so many steps, until it comes to a word's start."""
        alphabet, tree = self.plan.alphabet, self.plan.alphabet.tree
        if steps and (nodes := len(tree.costs)) > 1:
            costs = np.tile(-np.log(alphabet.priors), (steps, 1))
            later = np.tile(np.r_[nodes + 1 : nodes + steps, 0][:, None], alphabet.levels)
            tree = SymbolTree(tree.amounts, np.r_[tree.costs, costs], np.r_[tree.successors, later])
            self.state.paths.values["node"] = nodes
        self.tree = tree

    @property
    def tally(self) -> Tally:
        return Tally(*(self.state.status[f"tally_{name}"].item() for name in Tally._fields))

    @property
    def surprise(self) -> float:
        whitening, tally = self.plan.model.whitening, self.tally
        scale = 0.0 if whitening is None else np.log(np.abs(np.diag(whitening))).sum()
        return tally.metric / max(tally.steps, 1) - scale

    def feed(self, columns: Floats) -> Bits:
        self.owed += columns.shape[1]
        joined = np.concatenate([self.unread, self.plan.model.whitened(columns)], axis=1)
        self.unread = np.ascontiguousarray(joined, float)
        count = self.unread.shape[1] - len(self.plan.lookahead.weights) + 1
        return self._release(self._advance(max(count, 0), looks_ahead=True))

    def finish(self) -> Bits:
        decided, width = self._advance(self.unread.shape[1], False), self.plan.width
        best = np.argmin(self.state.paths.values["metric"][: self.state.status["paths"].item()])
        bits = np.unpackbits(self.state.paths.bytes[best], bitorder="little").reshape(DEPTH, width)
        rest = np.packbits(bits[::-1], axis=1, bitorder="little")[:, 0]
        unheard = np.zeros(max(self.plan.model.late, 0), np.uint8)
        return self._release(np.concatenate([decided, rest, unheard]))

    def _advance(self, count: int, looks_ahead: bool) -> Bits:
        decided, lookahead, start = np.empty(count, np.uint8), self.plan.lookahead, 0
        while start < count:
            out = decided[start : start + (self.unseen or _RUN)]
            rows = np.zeros((len(out), self.rows.shape[1]))
            _lay_out(self.unread, start, lookahead.weights, lookahead.constant, looks_ahead, rows)
            told = np.concatenate([self.told, _UNTOLD]) if len(self.told) else _UNTOLD
            waiting = np.zeros((len(self.waiting) + len(out), rows.shape[1]))
            waiting[: len(self.waiting)] = self.waiting
            run = Input(rows, waiting.ravel(), told, float(not self.unseen), float(looks_ahead))
            search(self.tree, self.tables, self.rules, self.state, run, out)
            self.told = self.told[len(out) :]
            self.waiting = waiting[len(out) :]
            start, self.unseen = start + len(out), max(self.unseen - len(out), 0)
        self.unread = self.unread[:, count:].copy()
        return decided

    def _release(self, symbols: Bits) -> Bits:
        ready = symbols[self.skip :]
        if len(self.ready):
            ready = np.concatenate([self.ready, ready])
        self.skip = max(self.skip - len(symbols), 0)
        released, self.ready = ready[: self.owed], ready[self.owed :]
        self.owed -= len(released)
        return released


@kernel("void(f8[:, ::1], i8, f8[:, ::1], f8, b1, f8[:, ::1])")
def _lay_out(
    columns: Floats, start: int, weights: Floats, constant: float, looks_ahead: bool, rows: Floats
) -> None:
    """Fill `rows` with the samples from `start` on. If it `looks_ahead`, each row's samples are
    followed by the equaliser's output before its feedback."""
    for t in range(len(rows)):
        for n in range(len(columns)):
            rows[t, n] = columns[n, start + t]
    if not looks_ahead:
        return
    total = np.full(len(rows), constant)
    for ahead in range(len(weights)):
        for n in range(len(columns)):
            weight, later = weights[ahead, n], columns[n, start + ahead :]
            for t in range(len(total)):
                total[t] += weight * later[t]
    for t in range(len(total)):
        rows[t, len(columns)] = total[t]


def _rows(plan: TreePlan) -> Floats:
    """The pulse and the equaliser's feedback side by side, in the layout of `Tables`."""
    pulse, size = plan.model.rows, len(plan.model.floor)
    rows = np.zeros((max(len(pulse), DEPTH + 1), -(-(size + 1) // WIDTH) * WIDTH))
    rows[: len(pulse), :size], rows[1 : len(pulse), size] = pulse, plan.lookahead.feedback
    return rows


def _tables(plan: TreePlan, rows: Floats) -> Tables:
    model, lookahead, alphabet = plan.model, plan.lookahead, plan.alphabet
    size, width, amounts = len(model.floor), plan.width, np.array(alphabet.amounts)
    floor, direction = np.zeros((2, rows.shape[1]))
    floor[:size], direction[:size] = model.floor, model.direction
    direction[size] = np.sum(lookahead.weights * model.direction)
    per_byte = 8 // width
    digits = np.arange(256)[:, None] >> width * np.arange(per_byte) & (1 << width) - 1
    used = -(-min(len(model.rows) - 1, DEPTH) // per_byte)
    own = rows[1 : 1 + used * per_byte].reshape(used, per_byte, rows.shape[1])
    return Tables(
        newest=floor + np.outer(amounts, rows[0]),
        own=np.resize(amounts, 1 << width)[digits] @ own,
        far=rows[DEPTH + 1 :].ravel(),
        direction=direction,
        precision=1 / lookahead.variances,
        surprise=(amounts - alphabet.mean) ** 2 / (2 * alphabet.variance),
        sharpness=1 / lookahead.error,
        drift_gain=GAIN / float(np.sum(model.direction**2 / lookahead.variances)),
        scale=lookahead.scale,
        noise=int(model.noise),
        least=float(model.least),
    )


def _rules(plan: TreePlan, paths: int, adapts: bool) -> Rules:
    # Paths that compete leave at most one for each pattern of the symbols that they share.
    patterns = len(plan.alphabet.amounts) ** plan.shared * len(plan.alphabet.tree.costs)
    return Rules(
        least_margin=float(plan.least_margin),
        clarity=plan.alphabet.step**2 / plan.lookahead.error,
        most=min(paths, patterns),
        recent=np.uint64((1 << plan.width * plan.shared) - 1),
        complete=plan.shared == len(plan.model.rows) - 1,
        adapts=adapts,
    )
