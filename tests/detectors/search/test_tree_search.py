"""The search reads only the transmitter's tree, so levels, priors and codes need no other."""

import itertools

import numpy as np
import pytest
from links import paper_link
from scipy import special

from molrx.detectors.estimation.pulse_model import PulseModel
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
