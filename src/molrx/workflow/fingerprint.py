"""Digests of the code that a job runs, so that an edit reruns just the jobs that it can affect."""

import functools
import hashlib
import re
from importlib import metadata
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^\s*from molrx((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
_LIBRARY = re.compile(r"^\s*(?:from|import) (matplotlib|numba|numpy|pandas|scipy)\b", re.MULTILINE)

version = functools.cache(metadata.version)


def digest(*texts: str) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]


@functools.cache
def sources(*modules: str) -> dict[str, str]:
    """The text of these molrx modules, such as "stages.sinr", and of all that they import."""
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        path = _PACKAGE.joinpath(*name.split(".")).with_suffix(".py")
        if name in found or not path.is_file():
            continue
        found[name] = path.read_text("utf-8")
        for parent, names in _IMPORT.findall(found[name]):
            children = [f"{parent}.{child}" for child in re.findall(r"\b[a-z]\w*", names)]
            waiting += [each[1:] for each in (parent, *children) if each]
    return dict(sorted(found.items()))


@functools.cache
def code_digest(*modules: str) -> str:
    """Changes with the source of the modules, or the version of a library that they use."""
    texts = sources(*modules).values()
    libraries = sorted({name for text in texts for name in _LIBRARY.findall(text)})
    return digest(*texts, *map(version, libraries))
