"""A detector that learns. examples/my_network.yaml runs it beside the built-in ones.

It needs scikit-learn, which the extra `learning` installs.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from molrx import Link


class Network:
    """A small neural network that sees each symbol with some before and after it."""

    training_bits = 30_000

    def __init__(self, link: Link, back: int = 4, ahead: int = 2, hidden: int = 32) -> None:
        self.back, self.ahead = back, ahead
        network = MLPClassifier([hidden], learning_rate_init=0.01, tol=1e-3, random_state=0)
        self.model = make_pipeline(StandardScaler(), network)

    def _features(self, samples: np.ndarray) -> np.ndarray:
        padded = np.pad(samples, [(self.back, self.ahead), (0, 0)], mode="edge")
        windows = sliding_window_view(padded, self.back + 1 + self.ahead, axis=0)
        return windows.reshape(len(samples), -1)

    def fit(self, samples: np.ndarray, bits: np.ndarray) -> None:
        """Called once per point, with a stream that is never counted."""
        self.model.fit(self._features(samples), bits)

    def decide(self, samples: np.ndarray) -> np.ndarray:
        return self.model.predict(self._features(samples))
