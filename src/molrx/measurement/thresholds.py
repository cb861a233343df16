"""An earlier home of these names."""

from molrx.detectors.pilots import fit_threshold, separation

__all__ = ["fit_threshold", "separation"]
