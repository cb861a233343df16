"""The models of the counts that `arrivals` can name."""

from molrx.arrivals.base import CountModel
from molrx.arrivals.gaussian import GAUSSIAN
from molrx.arrivals.poisson import POISSON

ARRIVALS: dict[str, CountModel] = {model.name: model for model in (POISSON, GAUSSIAN)}
