"""The search reads only the transmitter's tree, so levels, priors and codes need no other."""

import itertools

import numba
import numpy as np
import pytest
from links import paper_link
from scipy import special

from molrx.detectors.estimation.pulse_model import PulseModel
from molrx.detectors.search.tree_kernel import Paths, _capped
from molrx.detectors.search.tree_plan import plan_search
from molrx.detectors.search.tree_search import TreeSearch


def likeliest(link, tree, samples):
    """Viterbi's search from silence, written out."""
    rows, survivors = link.molecules * link.taps, {(0, (0,) * (link.memory - 1)): (0.0, ())}
    for y in samples:
        branches = []
        for ((node, past), (total, sent)), q in itertools.product(
            survivors.items(), range(len(tree.amounts))
        ):
            mean = link.noise + tree.amounts[[q, *past]] @ rows
            if tree.costs[node, q] == np.inf:
                continue
            total += tree.costs[node, q] + np.sum(mean - special.xlogy(y, mean))
            branches.append((total, (tree.successors[node, q], (q, *past[:-1])), (*sent, q)))
        survivors = {state: (total, sent) for total, state, sent in sorted(branches, reverse=True)}
    return list(min(survivors.values())[1])


CODES = ["ppm_4", "hamming_7_4", "rlim_1_7_3"]


@pytest.mark.parametrize(
    "keys",
    [{"prob_one": 0.1}, {"levels": 4}, {"levels": 8}, *({"code": c} for c in CODES)],
    ids=str,
)
def test_it_finds_the_likeliest_sequence_that_the_tree_allows(keys):
    link, rng = paper_link(1, 3, 2.2, samples=2, **keys), np.random.default_rng(0)
    tree, sent = link.alphabet.tree, link.alphabet.draw(168, rng)
    means = np.array([np.convolve(tree.amounts[sent], h)[:168] for h in link.taps.T]).T
    samples = rng.poisson(link.noise + link.molecules * means).astype(float)
    plan = plan_search(PulseModel.of_link(link, 0, "poisson"), link.alphabet, prune=False)
    stream = TreeSearch(plan, 1024, 0.0).stream()
    stream.assume(np.zeros(0, np.uint8))
    decided = np.append(stream.feed(samples.T.copy()), stream.finish())
    assert decided.tolist() == likeliest(link, tree, samples) != sent.tolist()


def test_the_cap_keeps_the_best_paths_and_gives_the_chance_of_the_others():
    values, kept = Paths.room_for(500, 1).values, np.arange(500)
    values["rank"] = ranks = np.random.default_rng(0).uniform(3, 9, 500)
    alive, lost = numba.njit(lambda values, kept: _capped(values, kept, 100))(values, kept)
    assert 95 <= alive <= 100
    assert kept[:alive].tolist() == sorted(np.argsort(ranks)[:alive])
    assert lost == pytest.approx(1 - special.softmax(-ranks)[kept[:alive]].sum())


@pytest.mark.parametrize("noisier", [1, 3])
def test_the_misfit_is_the_residuals_power_and_the_surprise_is_per_symbol(noisier):
    link, rng = paper_link(1, 3, 5), np.random.default_rng(0)
    sent = link.alphabet.draw(2000, rng)
    means = link.noise + link.molecules * np.array([np.convolve(sent, h) for h in link.taps.T])
    samples = (means + noisier * rng.normal(0, np.sqrt(means)))[:, :2000]
    plan = plan_search(PulseModel.of_link(link, 0, "gaussian"), link.alphabet)
    stream = TreeSearch(plan, 1024, 0.0).stream()
    stream.feed(samples[:, :1000])
    early = stream.surprise
    stream.feed(samples[:, 1000:])
    assert stream.surprise == pytest.approx(early, rel=0.1)
    assert stream.state.status["misfit"].item() == pytest.approx(noisier**2, rel=0.5)
