"""An earlier home of these names."""

from molrx.detectors.pilots import LEAST_VARIANCE, Model, fit_model, recent_bits

__all__ = ["LEAST_VARIANCE", "Model", "fit_model", "recent_bits"]
