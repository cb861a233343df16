"""The compiled step of the beam search: extend every path, let near twins compete, and prune.

Paths are kept in the order of their symbols, with the newest as the leading digit. Those that share
their recent symbols are then neighbours, so they compete without a search.

A path's `history` has `width` bits for each of its last 64 releases, the newest lowest. Its `tail`
is the node from which the oldest of them left. The two together tell that release's input bits.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from molrx._util.arrays import Bits, Floats
from molrx.detectors.estimation import pulse_model
from molrx.detectors.estimation.pulse_model import Noise
from molrx.detectors.search import background
from molrx.detectors.search.background import (
    FORGETTING,
    kalman_step,
    moved_gain,
    of_count,
    of_reading,
)
from molrx.kernels import lanes, vector_math
from molrx.kernels.compiled import helper, kernel
from molrx.transmitter.tree import Nodes

WIDTH = 4  # numbers that are added or copied at once
_TOLERATED = 1.5  # times the expected power of the residuals, up to which a metric is trusted
_SHARED = 0.3  # of the equaliser's misfit, which also counts against the exact metric
_GAIN_PACE = 3.0  # the correlation that two equal scores stand for
_DOUBT = 0.03  # the likeness of successive scores below which the gain falls
_SHRINK = 0.004  # standard deviations by which an adapting offset moves towards 0 in each step
_WIDEST = 25.0  # margin, at which the right path is dropped about once in 1e12 symbols

_PATH = np.dtype(
    [
        ("metric", float),  # exact, of the samples so far, with the priors
        ("ahead", float),  # the Gaussian metric of the samples to come
        ("rank", float),  # their sum, each as far as it is trusted
        ("offset", float),  # the estimated change of the background
        ("drift", float),  # the same in the equaliser's model, whose gain is fixed
        ("score", float),  # the derivative of the last symbol's log-likelihood in that change
        ("node", np.int64),  # in the tree
        ("tail", np.int64),
    ]
)
_STATUS = np.dtype(
    [
        ("paths", np.int64),
        *[(name, float) for name in ("gain", "information")],  # of the Kalman filters
        # The running power of the best path's residuals, over what each metric expects.
        *[(name, float) for name in ("misfit", "misfit_gaussian", "misfit_equalised")],
        *[(f"tally_{name}", np.int64) for name in ("steps", "paths", "branches", "peak")],
        *[(f"tally_{name}", float) for name in ("dropped", "metric")],
    ]
)


class Graph(NamedTuple):
    """A `SymbolTree` less its amounts, so that one compiled search serves all links."""

    costs: Floats
    successors: Nodes


class Tables(NamedTuple):
    """The pulse, split by a symbol's age. A row has N means, the equaliser's d outputs, and zeros
    up to a multiple of `WIDTH`. Here N counts the samples of all counters."""

    amounts: Floats  # (Q, E): of each release
    outputs: int  # d
    newest: Floats  # (Q, row): the floor and the newest symbol, and the equaliser's targets
    own: Floats  # (bytes, 256, row): each value of each byte of a path's history
    far: Floats  # (E, rows·row): an amount of 1, once it is decided for all paths
    direction: Floats  # (row,): a change of the background by 1
    precision: Floats  # (N,): the inverses of the variances that the equaliser assumes
    surprise: Floats  # (Q,): each symbol's cost under the equaliser's Gaussian prior
    drift_gain: float  # by which a score moves a path's `drift`
    scale: float  # the equaliser's variances over the real ones
    noise: int
    least: float  # the lowest mean of a count


class Rules(NamedTuple):
    least_margin: float  # in log-likelihood, within which of the best a path is always kept
    clarity: float  # the equaliser's SINR between neighbouring amounts
    most: int  # paths
    recent: np.uint64  # the bits of a history that two paths must share to compete
    complete: bool  # whether those hold all symbols that still have an effect
    adapts: bool  # whether the gain does
    lost_misfit: float  # of the equaliser, above which no path is pruned for its rank


class Paths(NamedTuple):
    values: NDArray[np.void]
    history: NDArray[np.uint64]  # (paths, width)
    bytes: Bits  # the same memory, on a little-endian processor

    @classmethod
    def room_for(cls, count: int, width: int) -> Self:
        history = np.zeros((count, width), np.uint64)
        return cls(np.zeros(count, _PATH), history, history.view(np.uint8))


class Work(NamedTuple):
    """The arrays in which one symbol is worked on."""

    isi: Floats  # (paths, row)
    parents: NDArray[np.int64]  # of each branch
    errors: Floats  # of the equaliser on each branch, squared and over their variance
    kept: NDArray[np.int64]  # the branches that are still in the running
    # The others hold each sample of each branch.
    means: Floats
    shifts: Floats
    counts: Floats
    costs: Floats
    slopes: Floats
    weights: Floats


class State(NamedTuple):
    """What the search carries from one symbol to the next."""

    status: NDArray[np.void]  # one record
    paths: Paths
    branches: Paths
    work: Work

    @classmethod
    def start(cls, tables: Tables, most: int, width: int, gain: float, nodes: Nodes) -> Self:
        """It has a path for each of the nodes, as far as there is room."""
        (levels, row), size = tables.newest.shape, len(tables.precision)
        status, room = np.zeros(1, _STATUS), most * levels
        paths, alive = Paths.room_for(most, width), min(len(nodes), most)
        status["paths"], status["gain"] = alive, gain
        paths.values["node"][:alive] = paths.values["tail"][:alive] = nodes[:alive]
        parents, kept = np.empty((2, room), np.int64)
        samples = np.empty((6, room * size + row))
        work = Work(np.empty((most, row)), parents, np.empty(room), kept, *samples)
        return cls(status, paths, Paths.room_for(room, width), work)

    def copy(self) -> Self:
        """The copy shares `branches` and `work`, which each step writes before it reads them."""
        alive = self.status["paths"].item()
        history = _with_first_rows(self.paths.history, alive)
        paths = Paths(_with_first_rows(self.paths.values, alive), history, history.view(np.uint8))
        return type(self)(_with_first_rows(self.status, 1), paths, self.branches, self.work)


def _with_first_rows(array: NDArray[Any], count: int) -> NDArray[Any]:
    """A copy in which the later rows are undefined. Records are far quicker to copy as bytes."""
    other = np.empty(array.shape, array.dtype)
    other[:count].view(np.uint8)[...] = array[:count].view(np.uint8)
    return other


class Input(NamedTuple):
    """A run of symbols."""

    rows: Floats  # (symbols, row): the samples, and the equaliser's output before its feedback
    waiting: Floats  # flat rows: what the decided symbols will still add, from the first symbol on
    told: NDArray[np.int64]  # the release of each step if it is known, and else -1
    seen: float  # 1, or 0 if the samples only stand in for some from before the start
    ahead: float  # 1, or 0 if the samples end too soon for the equaliser
    traced_from: int  # the first step at which the paths' tails move, since their history is full


@kernel(uses=(background, lanes, pulse_model, vector_math), allocates=False)
def search(
    tree: Graph,
    tables: Tables,
    rules: Rules,
    state: State,
    run: Input,
    decided: Bits,
    tails: Nodes,
) -> None:
    """Advance by one step for each of `decided`, which gets the release from 64 steps before.

    `tails` gets the node from which that release left.
    """
    status, work, history = state.status[0], state.work, state.paths.history
    size, row, width = len(tables.precision), len(tables.direction), history.shape[1]
    for t in range(len(decided)):
        _sum_isi(tables, state, run.waiting, t, row)
        count = _extend(tree, tables, state, run, t, width)
        _measure_samples(tables, work, count * size)
        best, limit = _rank(tables, rules, state, run, count, size), np.inf
        if run.seen:
            _learn(tables, state, best, size, rules.adapts)
            limit = state.branches.values[best].rank + _margin(rules, status)
        if run.seen and run.told[t] < 0:
            _tally(status, count, state.branches.values[best].metric)
        # The best path's oldest symbol is decided for all.
        decided[t] = oldest = history[work.parents[best], width - 1] >> np.uint64(64 - width)
        tails[t] = state.paths.values[work.parents[best]].tail
        alive = _compete(rules, state.branches, work.kept, count, limit)
        if alive > rules.most:
            alive, lost = _capped(state.branches.values, work.kept[:alive], rules.most)
            status.tally_dropped += lost * run.seen * run.ahead
        _survive(state, alive, best, width)
        for emitter in range(len(tables.far)):
            amount = tables.amounts[oldest, emitter]
            if amount:
                _add_release(amount, tables.far, emitter, run.waiting, (t + 1) * row)


@helper
def _sum_isi(tables: Tables, state: State, waiting: Floats, t: int, row: int) -> None:
    """What each path's symbols, and the decided ones, add to symbol t."""
    history = state.paths.bytes
    for p in range(state.status[0].paths):
        for c in range(0, row, WIDTH):
            total = lanes.load(waiting, t * row + c, WIDTH)
            for j in range(len(tables.own)):
                total += lanes.load(tables.own, (256 * j + history[p, j]) * row + c, WIDTH)
            lanes.store(state.work.isi, p * row + c, total)


@helper
def _extend(tree: Graph, tables: Tables, state: State, run: Input, t: int, width: int) -> int:
    """Lay out each branch that the tree allows, and return how many there are."""
    (paths, history, _), (branches, longer, _), work, count = (
        state.paths,
        state.branches,
        state.work,
        0,
    )
    size, row = len(tables.precision), len(tables.direction)
    rows, told = run.rows, run.told[t]
    for q in range(max(told, 0), told + 1 if told >= 0 else len(tables.amounts)):
        for p in range(state.status[0].paths):
            path, b = paths[p], np.uint64(count)
            branch, prior = branches[b], tree.costs[np.uint64(path.node), q]
            if prior == np.inf:
                continue
            for c in range(0, size, WIDTH):
                mean = lanes.load(work.isi, p * row + c, WIDTH)
                mean += lanes.load(tables.newest, q * row + c, WIDTH)
                shift = path.offset * lanes.load(tables.direction, c, WIDTH)
                lanes.store(work.means, count * size + c, mean)
                lanes.store(work.shifts, count * size + c, shift)
                lanes.store(work.counts, count * size + c, lanes.load(rows, t * row + c, WIDTH))
            error = 0.0
            for j in range(np.uint64(size), np.uint64(size + tables.outputs)):
                estimate = rows[t, j] - work.isi[p, j] - path.drift * tables.direction[j]
                error += (estimate - tables.newest[q, j]) ** 2
            work.errors[b] = error
            work.parents[b], branch.node = p, tree.successors[np.uint64(path.node), q]
            branch.metric, branch.offset, branch.drift = (
                path.metric + prior,
                path.offset,
                path.drift,
            )
            branch.ahead = path.ahead + error / 2 - tables.surprise[q]
            carry = np.uint64(q)
            for w in range(width):
                longer[b, w] = (history[p, w] << np.uint64(width)) | carry
                carry = history[p, w] >> np.uint64(64 - width)
            branch.tail = path.tail
            if t >= run.traced_from:  # `carry` is now the release that has left the history
                branch.tail = tree.successors[np.uint64(path.tail), carry]
            count += 1
    return count


@helper
def _measure_samples(tables: Tables, work: Work, count: int) -> None:
    """Each sample's metric, and its score and information for a shift of its mean."""
    means, shifts, counts, costs, slopes, weights = work[4:]
    if tables.noise == Noise.WHITE:
        for i in range(count):
            costs[i], slopes[i], weights[i] = of_reading(counts[i] - means[i], shifts[i], 1.0)
        return
    whole, poisson = (count + WIDTH - 1) & -WIDTH, tables.noise == Noise.POISSON
    for i in range(count, whole):  # a full vector is quicker than its parts
        means[i] = shifts[i] = counts[i] = 1.0
    for i in range(whole):  # an offset must not make a count impossible that the symbols explain
        mean = max(means[i] + shifts[i], means[i] / 4, tables.least)
        costs[i], slopes[i], weights[i] = of_count(counts[i], mean, poisson)


@helper
def _sums(tables: Tables, work: Work, b: int, size: int) -> tuple[float, float, float]:
    """A branch's metric, and its score and information for a change of the background."""
    cost = score = information = 0.0
    for n in range(size):
        i, direction = np.uint64(b * size + n), tables.direction[n]
        cost, score = cost + work.costs[i], score + direction * work.slopes[i]
        information += direction * direction * work.weights[i]
    return cost, score, information


@helper
def _gaussian(tables: Tables, work: Work, b: int, size: int, drift: float) -> tuple[float, float]:
    """Twice a branch's metric in the equaliser's model, and its new `drift`."""
    squares = score = 0.0
    for n in range(size):
        i = np.uint64(b * size + n)
        left = work.counts[i] - work.means[i] - drift * tables.direction[n]
        squares += left * left * tables.precision[n]
        score += left * tables.direction[n] * tables.precision[n]
    return squares - tables.drift_gain * score * score, drift + tables.drift_gain * score


@helper
def _rank(tables: Tables, rules: Rules, state: State, run: Input, count: int, size: int) -> int:
    """Complete the metrics of each branch, and return the best."""
    status, best, lowest = state.status[0], 0, np.inf
    usual = status.information or _sums(tables, state.work, 0, size)[2]
    variance = run.seen * status.gain / ((1 - status.gain) * usual)
    shrink = rules.adapts * _SHRINK / np.sqrt(usual)
    # A wrong path can explain the samples so far, so the equaliser's misfit tells on both metrics.
    lost = run.ahead * _SHARED * tables.scale * status.misfit_equalised
    trust, trust_ahead = _trust(max(status.misfit, lost)), run.ahead * _trust_ahead(status)
    for b in range(count):
        branch = state.branches.values[b]
        cost, score, information = _sums(tables, state.work, b, size)
        gaussian, drift = _gaussian(tables, state.work, b, size, branch.drift)
        branch.drift = drift
        move, explained = kalman_step(
            cost, score, information, variance, tables.noise == Noise.POISSON
        )
        branch.metric += run.seen * (cost - explained)
        branch.ahead -= gaussian / 2  # these samples are no longer to come
        offset, branch.score = branch.offset + move, score
        branch.offset = offset - min(max(offset, -shrink), shrink)
        branch.rank = rank = trust * branch.metric + trust_ahead * branch.ahead
        best, lowest = (b, rank) if rank < lowest else (best, lowest)
    return best


@helper
def _trust(misfit: float) -> float:
    """The weight of a metric whose residuals have `misfit` times the power that it expects."""
    return _TOLERATED / misfit if misfit > _TOLERATED else 1.0


@helper
def _trust_ahead(status: Any) -> float:
    return _trust(max(status.misfit_gaussian, status.misfit_equalised))


@helper
def _margin(rules: Rules, status: Any) -> float:
    """It grows with the SINR, so that pruning stays a rarer cause of errors than noise."""
    if status.misfit_equalised > rules.lost_misfit:
        return np.inf
    clarity = rules.clarity * _trust_ahead(status)
    return max(min(1 + clarity / 2, _WIDEST), rules.least_margin)


@helper
def _learn(tables: Tables, state: State, best: int, size: int, adapts: bool) -> None:
    """Update the Kalman gain and the misfits from the best branch."""
    status, work, misfit = state.status[0], state.work, 0.0
    _, score, information = _sums(tables, work, best, size)
    parent = state.paths.values[work.parents[best]]
    gaussian, _ = _gaussian(tables, work, best, size, parent.drift)
    share = FORGETTING if status.information else 1.0
    status.information += share * (information - status.information)
    if adapts:
        # Unlike a running mean, the two scores' own power soon forgets an upset.
        likeness = 2 * score * parent.score / (score**2 + parent.score**2 + status.information)
        status.gain = moved_gain(status.gain, _GAIN_PACE * (likeness - _DOUBT))
    for n in range(size):
        i = np.uint64(best * size + n)
        misfit += (work.counts[i] - work.means[i] - work.shifts[i]) ** 2 * work.weights[i]
    status.misfit = _averaged(status.misfit, misfit / size)
    status.misfit_gaussian = _averaged(status.misfit_gaussian, gaussian / size)
    status.misfit_equalised = _averaged(status.misfit_equalised, work.errors[best] / tables.outputs)


@helper
def _averaged(mean: float, latest: float) -> float:
    """A running mean of a misfit, which soon forgets a large one."""
    return mean + (latest - mean) * (0.25 if mean > 4 else 1 / 32)


@helper
def _compete(
    rules: Rules, branches: Paths, kept: NDArray[np.int64], count: int, limit: float
) -> int:
    """List the best of each set of near twins whose rank is within the limit. Returns how many."""
    (values, history, _), alive, rival = branches, 0, 0
    for b in range(count):
        own, other = values[b], values[np.uint64(rival)]
        if own.rank > limit:
            continue
        apart = (history[b, 0] ^ history[np.uint64(rival), 0]) & rules.recent
        if not alive or apart or own.node != other.node:
            alive += 1
        elif own.metric >= other.metric if rules.complete else own.rank >= other.rank:
            continue
        kept[np.uint64(alive - 1)] = rival = b
    return alive


@helper
def _capped(values: NDArray[np.void], kept: NDArray[np.int64], most: int) -> tuple[int, float]:
    """Keep about the `most` best, in their order. Returns how many, and the others' probability."""
    best, high = kept[0], -np.inf
    for b in kept:
        best, high = (b if values[b].rank < values[best].rank else best), max(high, values[b].rank)
    low = lowest = values[best].rank
    for _ in range(12):
        middle, below = (low + high) / 2, 0
        for b in kept:
            below += values[np.uint64(b)].rank < middle
        low, high = (middle, high) if below <= most else (low, middle)
    alive, total, lost = 0, 0.0, 0.0
    for b in kept:
        chance = vector_math.exp(lowest - values[b].rank)
        total += chance
        if values[b].rank < low or b == best:
            kept[alive], alive = b, alive + 1
        else:
            lost += chance
    return alive, lost / total


@helper
def _tally(status: Any, branches: int, metric: float) -> None:
    status.tally_metric += metric
    status.tally_steps += 1
    status.tally_paths += status.paths
    status.tally_branches += branches
    status.tally_peak = max(status.tally_peak, status.paths)


@helper
def _survive(state: State, alive: int, best: int, width: int) -> None:
    """The branches that were kept become the paths, with metrics relative to the best one's."""
    (paths, history, _), (branches, longer, _) = state.paths, state.branches
    metric, ahead, state.status[0].paths = branches[best].metric, branches[best].ahead, alive
    for p in range(alive):
        b = np.uint64(state.work.kept[p])
        path, branch = paths[p], branches[b]
        path.metric, path.ahead = branch.metric - metric, branch.ahead - ahead
        path.offset, path.drift = branch.offset, branch.drift
        path.score, path.node = branch.score, branch.node
        path.tail = branch.tail
        for w in range(width):
            history[p, w] = longer[b, w]


@helper
def _add_release(amount: float, far: Floats, emitter: int, waiting: Floats, start: int) -> None:
    length = far.shape[1]
    for i in range(0, length, WIDTH):
        added = amount * lanes.load(far, emitter * length + i, WIDTH)
        lanes.store(waiting, start + i, lanes.load(waiting, start + i, WIDTH) + added)
