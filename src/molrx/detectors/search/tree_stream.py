"""One pass of the beam search: its tables, its start, and the order of its decisions."""

import math
from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.detectors.decisions import Decisions, JointStream
from molrx.detectors.estimation.lookahead import GAIN
from molrx.detectors.estimation.pulse_model import DEPTH, TRIED, isi_to_come
from molrx.detectors.search.background import LEAST_GAIN
from molrx.detectors.search.tree_kernel import WIDTH, Graph, Input, Rules, State, Tables, search
from molrx.detectors.search.tree_plan import TreePlan
from molrx.detectors.search.tree_start import start_of
from molrx.kernels.compiled import kernel
from molrx.transmitter.tree import Nodes
from molrx.transmitter.vectors import by_emitter, responses_by_emitter

_RUN = 1024  # symbols per call of the kernel
_UNTOLD = np.full(_RUN, -1)  # the `told` of a run in which no symbol is known

_QUIET = 0.01  # counts of the background in a sample

# A search that has lost a transmitter's state recovers only when one of its paths hits that state
# by chance. So it keeps as many paths as its cap allows while the equaliser's error has over this
# many times its expected power. With trellis_1_12 on a clear link, that cuts a burst from about 900
# errors to 20, at no measurable cost. At 1.15 the usual work doubles, and at 2 bursts stay long.
_LOST_MISFIT = 1.3


class Tally(NamedTuple):
    """What a search has done. All but the `peak` of its paths are sums over its steps."""

    steps: int
    paths: int
    branches: int
    peak: int
    dropped: float  # the probability of the paths that the cap dropped
    metric: float  # the best path's


class TreeStream(JointStream):
    def __init__(self, plan: TreePlan, paths: int, tracking: float | None) -> None:
        self.plan = plan
        self.trellis = plan.alphabet.encoder.trellis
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
        plan, model, mean = self.plan, self.plan.model, self.plan.alphabet.moments.mean
        length, early = len(model.rows), max(-model.late, 0)
        unknown, known = length, np.empty((0, len(mean)))  # the latter are amounts
        if past is not None:
            sent = np.r_[past, coming[:early]].astype(np.uint8)
            unknown = early - len(coming[:early])
            amounts = by_emitter(plan.alphabet.encoder.amounts_of(sent))
            known = amounts[: max(len(sent) - max(model.late, 0), 0)][-length:]
        tried = min(unknown, TRIED // plan.width, length - 1)
        before = np.concatenate([np.tile(mean, (unknown - tried, 1)), known[::-1]])
        self.waiting = np.zeros((length + DEPTH, self.rows.shape[2]))
        self.waiting[: length - 1] = isi_to_come(self.rows[:length], before)
        made_up = self.waiting[:tried] + mean @ np.cumsum(self.rows[:tried], axis=0)
        # A path's history begins full of release 0, which stands for nothing sent.
        blanks = np.tile(self.tables.amounts[0], (DEPTH, 1))
        self.waiting[: length - 1] -= isi_to_come(self.rows[:length], blanks)
        self.unread, self.unseen = (model.floor + made_up[:, : self.size]).T.copy(), tried

        # With no background, a high gain can feed on its own errors for many thousand symbols.
        is_quiet = model.whitening is None and model.floor.max() < _QUIET
        gain = LEAST_GAIN if is_quiet else 0.3 if past is None else 0.1
        gain = gain if self.tracking is None else self.tracking
        first = -model.late - tried  # the number of the symbol that the first step searches
        self.tree, nodes, self.told = start_of(
            self.trellis, plan.alphabet.word, past, coming, first
        )
        self.state = State.start(self.tables, self.rules.most, plan.width, gain, nodes)
        self.ready = self._blank(max(first, 0), coming)
        self.steps = 0  # that the search has taken
        self.first = first
        self.silent_from: int | None = None  # the step from which nothing more is sent
        self.skip = DEPTH + max(-first, 0)  # outputs of the kernel that precede the first symbol

    def end_after(self, symbols: int) -> None:
        """Say that the transmitter sends only that many symbols, and then its `idle_release`.

        A code need not allow such a run, which would then spoil the last bits before it.
        """
        self.silent_from = max(symbols - self.first, 0)

    @property
    def tally(self) -> Tally:
        return Tally(*(self.state.status[f"tally_{name}"].item() for name in Tally._fields))

    @property
    def surprise(self) -> float:
        whitening, tally = self.plan.model.whitening, self.tally
        scale = 0.0 if whitening is None else np.log(np.abs(np.diag(whitening))).sum()
        return tally.metric / max(tally.steps, 1) - scale

    def decisions(self, columns: Floats) -> Decisions:
        self.owed += columns.shape[1]
        joined = np.concatenate([self.unread, self.plan.model.whitened(columns)], axis=1)
        self.unread = np.ascontiguousarray(joined, float)
        count = self.unread.shape[1] - len(self.plan.lookahead.weights) + 1
        return self._release(self._advance(max(count, 0), looks_ahead=True))

    def last_decisions(self) -> Decisions:
        decided = self._advance(self.unread.shape[1], looks_ahead=False)
        unheard = self._blank(max(self.plan.model.late, 0))
        return self._release(Decisions.joined([decided, self._best_history(), unheard]))

    def _advance(self, count: int, looks_ahead: bool) -> Decisions:
        releases, tails = np.empty(count, np.uint8), np.empty(count, np.int64)
        lookahead, start = self.plan.lookahead, 0
        while start < count:
            steps = min(self.unseen or _RUN, count - start)
            if self.silent_from == self.steps:
                self._fall_silent()
            elif self.silent_from is not None:
                steps = min(steps, self.silent_from - self.steps)
            rows = np.zeros((steps, self.rows.shape[2]))
            _lay_out(self.unread, start, lookahead.weights, lookahead.constant, looks_ahead, rows)
            told = np.concatenate([self.told, _UNTOLD]) if len(self.told) else _UNTOLD
            waiting = np.zeros((len(self.waiting) + steps, rows.shape[1]))
            waiting[: len(self.waiting)] = self.waiting
            traced_from = _RUN if self.trellis.inputs is None else DEPTH - self.steps
            seen = float(not self.unseen)
            run = Input(rows, waiting.ravel(), told, seen, float(looks_ahead), traced_from)
            out = slice(start, start + steps)
            graph = Graph(self.tree.costs, self.tree.successors)
            search(graph, self.tables, self.rules, self.state, run, releases[out], tails[out])
            self.told = self.told[steps:]
            self.waiting = waiting[steps:]
            self.steps += steps
            start, self.unseen = start + steps, max(self.unseen - steps, 0)
        self.unread = self.unread[:, count:].copy()
        return self._decisions_of(releases, tails)

    def _fall_silent(self) -> None:
        """From now on each node has one branch, which is that of the idle release."""
        costs = np.full(self.tree.costs.shape, np.inf)
        costs[:, self.plan.alphabet.encoder.idle_release] = 0.0
        self.tree = self.tree._replace(costs=costs)
        self.silent_from = None

    def _best_history(self) -> Decisions:
        """The last 64 steps of the likeliest path. Those before the search's start are blank."""
        paths = self.state.paths
        best = np.argmin(paths.values["metric"][: self.state.status["paths"].item()])
        bits = np.unpackbits(paths.bytes[best], bitorder="little").reshape(DEPTH, self.plan.width)
        releases = np.packbits(bits[::-1], axis=1, bitorder="little")[:, 0]
        tails = np.full(DEPTH, paths.values["tail"][best])
        if self.trellis.inputs is not None:
            for step in range(max(DEPTH - self.steps, 0), DEPTH - 1):
                tails[step + 1] = self.tree.successors[tails[step], releases[step]]
        return self._decisions_of(releases, tails)

    def _decisions_of(self, releases: Bits, nodes: Nodes) -> Decisions:
        """What the branches carry that leave these nodes with these releases."""
        inputs = self.trellis.inputs
        if inputs is None:
            return Decisions(releases)
        # The nodes of a lead-in lie past the trellis's own. Their steps are never released.
        known_nodes = np.minimum(nodes, len(inputs) - 1)
        return Decisions(self.trellis.symbols[releases], inputs[known_nodes, releases])

    def _blank(self, count: int, known: Bits | None = None) -> Decisions:
        """Decisions on symbols that are not searched: those that are `known`, and then zeros."""
        zeros = np.zeros(count, np.uint8)
        symbols = zeros if known is None else np.r_[known, zeros][:count].astype(np.uint8)
        return Decisions(symbols, None if self.trellis.inputs is None else zeros)

    def _release(self, decided: Decisions) -> Decisions:
        ready = decided.part(self.skip)
        if len(self.ready.symbols):
            ready = Decisions.joined([self.ready, ready])
        self.skip = max(self.skip - len(decided.symbols), 0)
        released, self.ready = ready.part(0, self.owed), ready.part(self.owed)
        self.owed -= len(released.symbols)
        return released


@kernel("void(f8[:, ::1], i8, f8[:, :, ::1], f8[::1], b1, f8[:, ::1])")
def _lay_out(
    columns: Floats, start: int, weights: Floats, constant: Floats, looks_ahead: bool, rows: Floats
) -> None:
    """Fill `rows` with the samples from `start` on. If it `looks_ahead`, each row's samples are
    followed by the equaliser's outputs before its feedback."""
    for t in range(len(rows)):
        for n in range(len(columns)):
            rows[t, n] = columns[n, start + t]
    if not looks_ahead:
        return
    for output in range(len(constant)):
        total = np.full(len(rows), constant[output])
        for ahead in range(len(weights)):
            for n in range(len(columns)):
                weight, later = weights[ahead, output, n], columns[n, start + ahead :]
                for t in range(len(total)):
                    total[t] += weight * later[t]
        for t in range(len(total)):
            rows[t, len(columns) + output] = total[t]


def _rows(plan: TreePlan) -> Floats:
    """The pulse and the equaliser's feedback side by side, of shape (symbols, E, row)."""
    pulse = responses_by_emitter(plan.model.rows)
    length, emitters, size = pulse.shape
    filled = size + len(plan.lookahead.constant)
    rows = np.zeros((max(length, DEPTH + 1), emitters, math.ceil(filled / WIDTH) * WIDTH))
    rows[:length, :, :size] = pulse
    rows[1:length, :, size:filled] = plan.lookahead.feedback
    return rows


def _tables(plan: TreePlan, rows: Floats) -> Tables:
    model, lookahead = plan.model, plan.lookahead
    _, emitters, row = rows.shape
    size = len(model.floor)
    outputs = slice(size, size + len(lookahead.constant))
    amounts = np.array(by_emitter(plan.alphabet.tree.amounts), order="C")

    newest = amounts @ rows[0]
    newest[:, :size] += model.floor
    newest[:, outputs] = lookahead.targets
    direction = np.zeros(row)
    direction[:size] = model.direction
    direction[outputs] = lookahead.weights.sum(axis=0) @ model.direction

    # Each byte of a path's history holds `per_byte` releases.
    per_byte = 8 // plan.width
    labels = 1 << plan.width
    releases = (np.arange(256)[:, None] >> plan.width * np.arange(per_byte)) % labels
    amounts_in_byte = np.resize(amounts, (labels, emitters))[releases].reshape(256, -1)
    used = math.ceil(min(len(model.rows) - 1, DEPTH) / per_byte)
    own = rows[1 : 1 + used * per_byte].reshape(used, per_byte * emitters, row)
    far = rows[DEPTH + 1 :].swapaxes(0, 1)
    return Tables(
        amounts=amounts,
        outputs=len(lookahead.constant),
        newest=newest,
        own=amounts_in_byte @ own,
        far=np.ascontiguousarray(far).reshape(emitters, far[0].size),
        direction=direction,
        precision=1 / lookahead.variances,
        surprise=lookahead.prior_costs,
        drift_gain=GAIN / float(np.sum(model.direction**2 / lookahead.variances)),
        scale=lookahead.scale,
        noise=int(model.noise),
        least=float(model.least),
    )


def _rules(plan: TreePlan, paths: int, adapts: bool) -> Rules:
    # Paths that compete leave at most one for each pattern of the symbols that they share.
    patterns = len(plan.alphabet.tree.amounts) ** plan.shared * len(plan.alphabet.tree.costs)
    return Rules(
        least_margin=float(plan.least_margin),
        clarity=plan.lookahead.sinr,
        most=min(paths, patterns),
        recent=np.uint64((1 << plan.width * plan.shared) - 1),
        complete=plan.shared == len(plan.model.rows) - 1,
        adapts=adapts,
        lost_misfit=_LOST_MISFIT if plan.alphabet.encoder.states > 1 else np.inf,
    )
