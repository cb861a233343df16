"""Timing on one thread. Import this before NumPy."""

import os
import time
from collections.abc import Callable

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"


def best_seconds(*tasks: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least time of each task. They take turns, after one untimed run that compiles them."""
    times: list[list[float]] = [[] for _ in tasks]
    for _ in range(repeats + 1):
        for task, taken in zip(tasks, times, strict=True):
            start = time.perf_counter()
            task()
            taken.append(time.perf_counter() - start)
    return [min(taken[1:]) for taken in times]
