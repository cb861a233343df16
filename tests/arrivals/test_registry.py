import numpy as np
import pytest

from molrx.arrivals.registry import INDEPENDENT


@pytest.mark.parametrize("model", INDEPENDENT.values(), ids=INDEPENDENT)
def test_a_models_sampler_variance_tails_and_generating_function_agree(model):
    means, x = np.full(400_000, 12.0), np.array([0.15])
    normals = np.random.default_rng(0).standard_normal(len(means))
    counts, (log_mgf, slope) = model.counts(means, normals), model.log_mgf(x)
    assert (counts == np.round(counts)).all() == model.whole_numbers
    assert counts.var() == pytest.approx(12, rel=0.01)
    assert np.log(np.mean(np.exp(x * counts))) == pytest.approx(12 * log_mgf[0], rel=0.002)
    assert model.tilted_counts(means, x, normals).mean() == pytest.approx(12 * slope[0], rel=0.002)
    for above in (False, True):
        share = np.mean((counts > 15.5) == above)
        assert np.exp(model.log_tail(15.5, means[:1], above)[0]) == pytest.approx(share, rel=0.01)
