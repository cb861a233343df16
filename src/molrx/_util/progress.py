"""Progress bars and notices, on standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

COMPILING = logging.getLogger("molrx.compiling")


def say(text: str) -> None:
    print(f"molrx: {text}", file=sys.stderr, flush=True)


def warn(text: str) -> None:
    say(f"warning: {text}")


def is_watched() -> bool:
    """Whether this is a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def progress(
    items: Iterable[Any] | None, label: str, shown: bool | None = None, **options: Any
) -> Any:
    from tqdm import tqdm

    hidden = not (is_watched() if shown is None else shown)
    return tqdm(
        items, desc=label, disable=hidden, leave=False, delay=0 if shown else 0.5, **options
    )


class _Notice(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        if not self.said:
            tqdm.write(
                "molrx: compiling, which takes some seconds and is done only once", sys.stderr
            )
        self.said = True


@contextmanager
def compiling_notice(shown: bool) -> Iterator[None]:
    """Inside, say so when the first kernel is compiled."""
    notice, level = _Notice(), COMPILING.level
    if shown:
        COMPILING.addHandler(notice)
        COMPILING.setLevel(logging.INFO)
    try:
        yield
    finally:
        COMPILING.removeHandler(notice)
        COMPILING.setLevel(level)
