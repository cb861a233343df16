"""The models of the counts that `arrivals` can name."""

from molrx.arrivals.base import CountModel
from molrx.arrivals.fixed import BINOMIAL, MULTINOMIAL, FixedRelease
from molrx.arrivals.gaussian import GAUSSIAN
from molrx.arrivals.poisson import POISSON

INDEPENDENT: dict[str, CountModel] = {model.name: model for model in (POISSON, GAUSSIAN)}
FIXED: dict[str, FixedRelease] = {model.name: model for model in (BINOMIAL, MULTINOMIAL)}
PARTICLES = "particles"  # a fixed release too, whose law depends on more than the taps
ARRIVALS = (*INDEPENDENT, *FIXED, PARTICLES)
