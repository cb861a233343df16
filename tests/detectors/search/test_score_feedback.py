from dataclasses import replace

import numpy as np
from hunting import seeds
from mimo import drawn, means_of, random_link
from scipy.stats import multivariate_normal

from molrx import MMSE, Alphabet


@seeds(10)
def test_mmse_takes_the_likeliest_symbol_if_the_others_are_gaussian(seed):
    rng = np.random.default_rng(seed)
    link, window, length = random_link(rng, longest=5, molecules=50), 2, 120
    skewed = 0.4 ** np.arange(link.alphabet.levels)
    alphabet = Alphabet(amounts=link.alphabet.amounts, priors=skewed / skewed.sum())
    link = replace(link, alphabet=alphabet)
    amounts = link.alphabet.amounts.reshape(link.alphabet.levels, -1)
    priors = link.alphabet.priors
    mean, covariance = priors @ amounts, np.atleast_2d(np.cov(amounts.T, aweights=priors, ddof=0))

    def response(age):
        """What each emitter's release of `age` symbols ago adds to the window: (E, L'·C·N)."""
        padded = np.pad(link.taps, [(0, 0), (0, 0), (8, 8), (0, 0)])
        rows = padded[:, :, 8 + link.lead + age :][:, :, :window]
        return link.molecules * rows.swapaxes(1, 2).reshape(len(padded), -1)

    ages = range(-window - link.lead, link.memory)
    usual = link.noise + sum(mean @ response(age) for age in ages)
    unknown = (response(age) for age in ages if age not in (0, 1))
    noise = np.diag(usual) + sum(each.T @ covariance @ each for each in unknown)
    samples = drawn(link, means_of(link, amounts[link.alphabet.draw(length, rng)]), rng)
    decided = [0]
    for t in range(length - 1):
        left = samples[t : t + window].ravel() - usual - (amounts[decided[-1]] - mean) @ response(1)
        logs = multivariate_normal(cov=noise).logpdf(left - (amounts - mean) @ response(0))
        decided.append(int(np.argmax(logs + np.log(priors))))
    assert MMSE(link, window, "covariance").decide(samples)[:-1].tolist() == decided[1:]
