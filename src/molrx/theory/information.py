"""Bounds on the information rate of a link. docs/rates.md derives them.

The rate is H(X) - H(X_i | earlier symbols, samples). The posterior of X_i is summed over a tree of
the next K symbols. The samples of those K give a lower bound on the rate. All the samples, with the
symbols after those K told, give an upper bound.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.detectors.estimation.pulse_model import faint_rows
from molrx.kernels import vector_math
from molrx.kernels.compiled import helper, kernel
from molrx.kernels.vector_math import exp, log
from molrx.link import Link, as_link
from molrx.sources.message import transmit
from molrx.support import INFORMATION_MODELS
from molrx.transmitter.vectors import by_emitter, responses_by_emitter

_PATHS, _DEPTH = 512, 48  # that the tree may have; K is as large as they allow
_PRUNED = 14.0  # the log-likelihood below the best at which a path is dropped
_FAINT = 0.02  # samples whose mean the tree moves by less enter through a quadratic summary
_STRIDE, _BATCH, _LEAST_BATCHES = 3, 50, 16  # between the symbols that are tried, and in a batch


@dataclass(frozen=True)
class InformationRate:
    """The mutual information between independent symbols and the samples, in bits per symbol.

    Attributes:
        low: The estimate of a lower bound.
        high: That of an upper bound.
        standard_error: The larger of theirs.
    """

    low: float
    high: float
    standard_error: float


class _Model(NamedTuple):
    rows: Floats  # (C·N, E, rows): the pulse from where it is felt, after `_DEPTH` zeros
    near: int  # how many symbols' samples, from the first of those rows on, enter exactly
    amounts: Floats  # (Q, E)
    log_priors: Floats
    poisson: bool
    least: float  # the lowest mean


def information_rate(
    link: Link, seed: int = 0, precision: float = 0.002, max_symbols: int = 200_000
) -> InformationRate:
    """Bound the highest rate at which independent symbols can carry bits over a link.

    It holds for the link's amounts and priors, and its N samples per symbol. A code whose symbols
    are correlated can carry more.

    Args:
        link: The link, with Poisson or Gaussian counts and independent symbols on 2 to 16 levels.
        seed: The seed of the sampling.
        precision: The standard error, in bits per symbol, at which the sampling stops.
        max_symbols: The most symbols that are tried, if that is at least 800.

    Returns:
        An `InformationRate`.

    >>> link = Link.from_channel(symbol_ratio=0.25, memory=200, molecules=16000)
    >>> print(f"{information_rate(link, precision=0.01).low:.1f}")
    0.8
    """
    link = as_link(link, INFORMATION_MODELS, "the information rate")
    rng = np.random.default_rng(checks.whole("seed", seed))
    precision = checks.positive("precision", precision, 1)
    most, batches = checks.whole("max_symbols", max_symbols, 1) // _BATCH, np.empty((0, 2))
    model, first = _model_of(link)
    while True:
        count = min(
            max(len(batches) // 2, _LEAST_BATCHES), max(most - len(batches), _LEAST_BATCHES)
        )
        batches = np.vstack([batches, _equivocations(link, model, first, count, rng)])
        error = float(batches.std(axis=0, ddof=1).max()) / math.sqrt(len(batches))
        if error <= precision or len(batches) >= most:
            low, high = np.sort(np.maximum(link.alphabet.information - batches.mean(axis=0), 0))
            return InformationRate(float(low), float(high), error)


def _model_of(link: Link) -> tuple[_Model, int]:
    """The model, and the row of the taps at which it begins."""
    first, alphabet = min(faint_rows(link), link.span - 1), link.alphabet
    pulse = responses_by_emitter(link.responses)[first:]
    rows = np.pad(pulse, ((_DEPTH, _DEPTH), (0, 0), (0, 0)))
    swing = 4 * rows[_DEPTH:] / (link.mean_counts + 1e-300)
    near = int(np.max(np.flatnonzero(swing.max(axis=(1, 2)) > _FAINT), initial=0)) + 1
    poisson, scale = link.arrivals == "poisson", link.mean_counts.max()
    least = max(scale, 1e-100) * (1e-30 if poisson else 1e-12)
    amounts = np.array(by_emitter(alphabet.amounts), order="C")
    return _Model(rows.T.copy(), near, amounts, np.log(alphabet.priors), poisson, least), first


def _equivocations(
    link: Link, model: _Model, first: int, batches: int, rng: np.random.Generator
) -> Floats:
    """The mean entropy of the two posteriors in each batch, of shape (batches, 2)."""
    found, length = np.empty((batches * _BATCH, 2)), link.span
    sent = link.alphabet.draw(_STRIDE * len(found) + 2 * (length + _DEPTH), rng)
    heard = slice(length + first - link.lead, None)
    counts, means = (each[heard].T.copy() for each in (transmit(link, sent, rng), link.rates(sent)))
    _entropies(model, model.amounts[sent[length:]], counts, means, found)
    return found.reshape(batches, _BATCH, 2).mean(axis=1) / math.log(2)


class _Tree(NamedTuple):
    """Paths lie along the last axis, so that each loop over them is vectorised."""

    changes: Floats  # (depth·E, paths): each symbol's and emitter's amount, less the one sent
    logs: Floats  # the log of each path's posterior, but for a constant
    roots: np.typing.NDArray[np.int64]  # its first symbol
    shifts: Floats  # room for one number per path


@helper
def _taps_of(model: _Model, n: int, age: int, change: int) -> Floats:
    """What one row of a tree's `changes` adds to sample n, from `age` symbols after its root on."""
    symbol, emitter = divmod(change, model.amounts.shape[1])
    return model.rows[n, emitter, _DEPTH + age - symbol :]


@helper
def _observe(
    model: _Model,
    tree: _Tree,
    paths: int,
    depth: int,
    age: int,
    counts: Floats,
    means: Floats,
    t: int,
) -> None:
    """Add the likelihood of the samples `age` symbols after symbol t, but for a constant."""
    changes, logs, _, shifts = tree
    emitters = model.amounts.shape[1]
    for n in range(len(counts)):
        y, mean = counts[n, t + age], max(means[n, t + age], model.least)
        for p in range(paths):
            shifts[p] = 0.0
        for k in range(depth):
            for emitter in range(emitters):
                tap = model.rows[n, emitter, _DEPTH + age - k]
                for p in range(paths if tap else 0):
                    shifts[p] += tap * changes[k * emitters + emitter, p]
        if model.poisson:
            for p in range(paths):
                logs[p] += y * log(max(mean + shifts[p], model.least) / mean) - shifts[p]
            continue
        for p in range(paths):
            own = max(mean + shifts[p], model.least)
            logs[p] -= ((y - own) ** 2 / own + log(own)) / 2


@helper
def _prune(tree: _Tree, paths: int, depth: int) -> int:
    """Drop the unlikely paths. Returns how many are left, or 0 if all begin alike."""
    changes, logs, roots, _ = tree
    filled = depth * len(changes) // _DEPTH
    best, kept, differ = -np.inf, 0, False
    for p in range(paths):
        best = max(best, logs[p])
    for p in range(paths):
        if logs[p] > best - _PRUNED or logs[p] == best:
            for k in range(filled if kept < p else 0):
                changes[k, kept] = changes[k, p]
            logs[kept], roots[kept] = logs[p] - best, roots[p]
            kept, differ = kept + 1, differ or roots[p] != roots[0]
    return kept if differ else 0


@helper
def _extend(model: _Model, tree: _Tree, paths: int, depth: int, sent: Floats) -> int:
    changes, logs, roots, _ = tree
    filled = depth * len(sent)
    for q in range(len(model.amounts) - 1, -1, -1):
        for k in range(filled):
            for p in range(paths):
                changes[k, q * paths + p] = changes[k, p]
        for emitter in range(len(sent)):
            for p in range(paths):
                changes[filled + emitter, q * paths + p] = model.amounts[q, emitter] - sent[emitter]
        for p in range(paths):
            logs[q * paths + p] = logs[p] + model.log_priors[q]
            roots[q * paths + p] = roots[p] if depth else q
    return paths * len(model.amounts)


@helper
def _summarise(
    model: _Model,
    tree: _Tree,
    paths: int,
    depth: int,
    start: int,
    counts: Floats,
    means: Floats,
    t: int,
) -> None:
    """Add the second-order likelihood of all the samples from `start` symbols after symbol t on."""
    changes, logs, _, shifts = tree
    size = max(model.rows.shape[2] - 2 * _DEPTH + depth - start, 0)
    filled = depth * model.amounts.shape[1]
    scores, weights, gram = np.zeros(filled), np.empty(size), np.zeros((filled, filled))
    for n in range(len(counts)):
        y, mean = counts[n, t + start :], means[n, t + start :]
        for k in range(filled):
            own, score = _taps_of(model, n, start, k), 0.0
            for j in range(size):
                inverse = 1 / max(mean[j], model.least)
                left = y[j] * inverse - 1
                score += own[j] * (left if model.poisson else left + (left * left - inverse) / 2)
                weights[j] = own[j] * inverse * (1.0 if model.poisson else 1 + inverse / 2)
            scores[k] += score
            for other in range(k + 1):
                gram[k, other] += np.dot(weights, _taps_of(model, n, start, other)[:size])
    for k in range(filled):
        for p in range(paths):
            shifts[p] = scores[k] - gram[k, k] * changes[k, p] / 2
        for other in range(k):
            for p in range(paths):
                shifts[p] -= gram[k, other] * changes[other, p]
        for p in range(paths):
            logs[p] += shifts[p] * changes[k, p]


@helper
def _entropy(tree: _Tree, paths: int, levels: int) -> float:
    """The entropy of the first symbol, in nats, for paths that were just pruned."""
    chances, entropy = np.zeros(levels), 0.0
    for p in range(paths):
        chances[tree.roots[p]] += exp(tree.logs[p])
    for chance in chances:
        entropy -= chance * math.log(chance / chances.sum()) / chances.sum() if chance else 0.0
    return entropy


@kernel(uses=(vector_math,))
def _entropies(model: _Model, sent: Floats, counts: Floats, means: Floats, out: Floats) -> None:
    """For every `_STRIDE`th symbol, its entropy given fewer samples, and given more than all."""
    levels = len(model.amounts)
    changes = np.empty((_DEPTH * model.amounts.shape[1], _PATHS))
    tree = _Tree(changes, np.empty(_PATHS), np.zeros(_PATHS, np.int64), np.empty(_PATHS))
    for trial in range(len(out)):
        t, paths, depth, tree.logs[0] = _STRIDE * trial, 1, 0, 0.0
        while 0 < paths * levels <= _PATHS and depth < _DEPTH:
            paths, depth = _extend(model, tree, paths, depth, sent[t + depth]), depth + 1
            _observe(model, tree, paths, depth, depth - 1, counts, means, t)
            paths = _prune(tree, paths, depth)
        out[trial, 0], age = _entropy(tree, paths, levels), depth
        while paths and age < depth - 1 + model.near:
            _observe(model, tree, paths, depth, age, counts, means, t)
            paths, age = _prune(tree, paths, depth) if age % 4 == 3 else paths, age + 1
        if paths:
            _summarise(model, tree, paths, depth, age, counts, means, t)
        out[trial, 1] = _entropy(tree, _prune(tree, paths, depth), levels)
