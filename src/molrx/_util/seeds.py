"""Seeds that derive from other seeds, or are set aside for one purpose."""

import numpy as np


def child_seed(seed: np.random.SeedSequence, *path: int) -> np.random.SeedSequence:
    """An independent seed that depends only on `seed` and the path. `spawn` would keep a count."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *path))


def reserved_seed(number: int) -> np.random.SeedSequence:
    """A fixed seed for one purpose, such as training, that no counted simulation can have."""
    return np.random.SeedSequence(number, spawn_key=(2**32,))
