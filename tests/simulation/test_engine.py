import numpy as np
from links import paper_link

import molrx
from molrx.simulation.engine import Run, count_errors


def test_feedback_starts_in_steady_state():
    link = paper_link(0.25, 10, 8.25)  # from a wrong state, the first burst lasts thousands of bits
    for seed in range(30):
        seeds = np.random.SeedSequence(seed)
        [found] = count_errors([Run(molrx.MLDA(link, 0, 10), link, 1)], range(10**5), seeds)
        assert found.errors == 0
