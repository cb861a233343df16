"""Parsing a file only once, however often a run needs what it holds."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from molrx.files.output import file_hash

T = TypeVar("T")


def read_once(reader: Callable[..., T], path: Path, *arguments: Any, **options: Any) -> T:
    """What `reader(path, ...)` returns, which must not be changed afterwards.

    The result is remembered under the hash of the file's bytes, so an edit is never missed.
    """
    if not path.is_file():
        return reader(path, *arguments, **options)  # which says what is wrong
    return _remembered(reader, path, file_hash(path), *arguments, **options)


@functools.lru_cache(maxsize=8)
def _remembered(reader: Any, path: Path, content: str, *arguments: Any, **options: Any) -> Any:
    """Call the reader. `content`, the file's hash, serves only as part of the cache's key."""
    return reader(path, *arguments, **options)
