"""Progress bars, shown on standard error only when it is a terminal."""

from collections.abc import Iterable
from typing import Any


def progress(items: Iterable[Any] | None, label: str, **options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(items, desc=label, disable=None, leave=False, delay=0.5, **options)
