"""The search reads only the transmitter's tree, so levels, priors and codes need no other."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from links import paper_link
from scipy import special

from molrx.detectors.estimation.pulse_model import PulseModel
from molrx.detectors.search.tree_plan import plan_search
from molrx.detectors.search.tree_search import TreeSearch
from molrx.transmitter.alphabet import OnOffKeying
from molrx.transmitter.tree import SymbolTree


class Skewed(OnOffKeying):
    priors = (0.9, 0.1)


class Three(OnOffKeying):
    amounts, priors = (0.0, 0.4, 1.0), (0.5, 0.2, 0.3)


class Five(OnOffKeying):
    amounts, priors = (0.0, 0.2, 0.5, 0.7, 1.0), (0.2,) * 5


class NoTwoOnes(OnOffKeying):
    tree = SymbolTree(
        np.array([0.0, 1]), np.array([[0.7, 0.7], [0, np.inf]]), np.array([[0, 1], [0, 0]])
    )


def likeliest(link, tree, samples):
    """Viterbi's search from silence, written out."""
    rows, survivors = link.molecules * link.taps, {(0, (0,) * (link.memory - 1)): (0.0, ())}
    for y in samples:
        branches = []
        for ((node, past), (total, sent)), q in itertools.product(
            survivors.items(), range(len(tree.amounts))
        ):
            mean = link.noise + tree.amounts[[q, *past]] @ rows
            total += tree.costs[node, q] + np.sum(mean - special.xlogy(y, mean))
            branches.append((total, (tree.successors[node, q], (q, *past[:-1])), (*sent, q)))
        survivors = {state: (total, sent) for total, state, sent in sorted(branches, reverse=True)}
    return list(min(survivors.values())[1])


@pytest.mark.parametrize("kind", [Skewed, Three, Five, NoTwoOnes])
def test_it_finds_the_likeliest_sequence_that_the_tree_allows(kind):
    link, rng = replace(paper_link(1, 3, 2.2, samples=2), alphabet=kind()), np.random.default_rng(0)
    tree = link.alphabet.tree
    sent = rng.choice(len(tree.amounts), 150, p=kind.priors)
    means = np.array([np.convolve(tree.amounts[sent], h)[:150] for h in link.taps.T]).T
    samples = rng.poisson(link.noise + link.molecules * means).astype(float)
    plan = plan_search(PulseModel.of_link(link, 0, "poisson"), link.alphabet, prune=False)
    stream = TreeSearch(plan, 1024, 0.0).stream()
    stream.assume(np.zeros(0, np.uint8))
    decided = np.append(stream.feed(samples.T.copy()), stream.finish())
    assert decided.tolist() == likeliest(link, tree, samples) != sent.tolist()
