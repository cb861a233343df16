"""Digests of the code that a job runs, so that an edit reruns just the work that it can affect."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Collection, Iterable, Sequence
from importlib import metadata
from importlib.abc import MetaPathFinder
from pathlib import Path
from typing import Any, NamedTuple

import molrx
from molrx._compat import homes_of
from molrx._util.syntax import attribute_names, digest, imported_names, syntax_digest
from molrx.detectors.registry import DETECTORS
from molrx.detectors.user.loader import UserCode
from molrx.errors import InputError
from molrx.kernels.compiled import cache_root
from molrx.receivers.settings import Receiver

_PACKAGE = Path(molrx.__file__).resolve().parent
_PARSER = (_PACKAGE / "_util/syntax.py").read_text("utf-8")
_LIBRARIES = ("llvmlite", "matplotlib", "numba", "numpy", "pandas", "scipy", "seaborn")


class _Module(NamedTuple):
    text: str
    imports: frozenset[str]
    syntax: str


@functools.cache
def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _source(module: str) -> tuple[str, bool] | None:
    """The text for a name such as "stages.sinr", and whether it is a package, which comes first.

    Every job reads some hundred of these twice, and `Path` would take three times as long.
    """
    for ending in ("/__init__.py", ".py"):
        path = f"{_PACKAGE}/{module.replace('.', '/')}{ending}"
        try:
            with open(path, "rb", buffering=0) as file:  # noqa: PTH123
                return file.read().decode(), ending != ".py"
        except (FileNotFoundError, NotADirectoryError):
            continue
    return None


@functools.cache
def _read(module: str) -> _Module | None:
    """A module of molrx, as this process first saw it."""
    if not module or not module[-1].isalnum() or not (source := _source(module)):
        return None
    (text, is_package), name = source, f"molrx.{module}"
    package = name if is_package else name.rpartition(".")[0]
    # Parsing all of molrx takes seconds, so the result is cached beside the compiled kernels.
    cached = cache_root() / "syntax" / _hash(f"{_PARSER}{package} {text}")
    with contextlib.suppress(OSError, ValueError):
        *found, checksum = cached.read_text("utf-8").split()
        if checksum == digest(found):
            return _Module(text, frozenset(found[1:]), found[0])
    found = [syntax_digest(text), *sorted(imported_names(text, package) - {""})]
    with contextlib.suppress(OSError):
        cached.parent.mkdir(parents=True, exist_ok=True)
        cached.write_text(" ".join([*found, digest(found)]), "utf-8")
    return _Module(text, frozenset(found[1:]), found[0])


def _ours(names: Iterable[str]) -> list[str]:
    return [name.removeprefix("molrx.") for name in names if name.startswith("molrx.")]


def sources(*modules: str, without: Collection[str] = ()) -> dict[str, str]:
    """The text of these molrx modules, such as "stages.sinr", and of all that they import.

    Imports are not followed into the modules or packages that are listed in `without`.
    """
    found: dict[str, str] = {}
    waiting, inside = list(modules), tuple(f"{name}." for name in without)
    while waiting:
        if (name := waiting.pop()) not in found and (read := _read(name)):
            found[name] = read.text
            waiting += [each for each in _ours(read.imports) if not f"{each}.".startswith(inside)]
    return dict(sorted(found.items()))


@functools.cache
def code_digest(*modules: str, without: tuple[str, ...] = ()) -> str:
    """Changes with what the modules do, or with the version of a library that they use."""
    found = [read for name in sources(*modules, without=without) if (read := _read(name))]
    imported = {name for read in found for name in read.imports}
    versions = [version(name) for name in _LIBRARIES if name in imported]
    return digest(*(read.syntax for read in found), *versions)


def stage_digest(module: str) -> str:
    """A digest of the code behind cached work, without the detectors, which have their own.

    The code that reads files or shows progress is left out too, since no number depends on it.
    """
    detectors = _ours(kind.__module__ for kind in DETECTORS.values())
    apart = ("files", "_util.progress", "detectors.registry", "detectors.user", *detectors)
    return code_digest(module, without=apart)


def _library_versions(names: Sequence[str]) -> dict[str, str]:
    """The versions of the installed packages among imported names.

    A package that was installed from a folder or a repository can change under one version, so the
    hashes of its files count too.
    """
    wanted = {name.partition(".")[0] for name in names} - {"molrx", *sys.stdlib_module_names}
    owners = metadata.packages_distributions() if wanted - {"numpy", "scipy"} else {}
    packages = {owner for name in wanted for owner in owners.get(name, ())}
    versions = {}
    for name in sorted(packages | wanted & {"numpy", "scipy"}):
        package = metadata.distribution(name)
        files = package.files or [] if package.read_text("direct_url.json") else []
        own = (file for file in files if file.parts[0].removesuffix(".py") in wanted)
        hashes = [file.hash.value for file in own if file.hash]
        versions[name] = f"{package.version} {digest(hashes)}"
    return versions


@functools.cache
def user_digest(file: str) -> str:
    """The parts of molrx and the installed packages that a user's code uses."""
    code = UserCode(Path(file))
    modules = [home for name in _ours(code.foreign) for home in (name, *homes_of(name))]
    used = {*modules, *(name for text in code.sources for name in attribute_names(text))}
    exports = _ours(imported_names((_PACKAGE / "__init__.pyi").read_text("utf-8"), "molrx"))
    modules += [name.rpartition(".")[0] for name in exports if name.rpartition(".")[2] in used]
    ours = code_digest("detectors.user.entries", *sorted(modules), without=("files",))
    return digest(ours, _library_versions(sorted(code.foreign)))


def detector_digest(receiver: Receiver) -> str:
    """The code behind a receiver, besides a user's own files, which the receiver itself records."""
    if receiver.file:
        return user_digest(receiver.file)
    kind = DETECTORS[receiver.detector]
    return digest(kind.__name__, code_digest(*_ours([kind.__module__])))


def snapshot() -> dict[str, list[str]]:
    """Each module of molrx, with a hash of its text and one of its syntax."""
    parts = [p.relative_to(_PACKAGE).with_suffix("").parts for p in _PACKAGE.rglob("*.py")]
    names = [".".join(each).removesuffix(".__init__") for each in parts if each[0] != "_study"]
    return {name: [_hash(read.text), read.syntax] for name in names if (read := _read(name))}


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


class CodeGuard(MetaPathFinder):
    """Holds a job to a `snapshot`: each module as it is imported, and all of them at the end."""

    def __init__(self, planned: dict[str, list[str]]) -> None:
        self.planned = planned

    def __enter__(self) -> None:
        self.check()
        sys.meta_path.insert(0, self)

    def __exit__(self, *error: object) -> None:
        sys.meta_path.remove(self)
        self.check()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        self.check([name])

    def check(self, names: Iterable[str] | None = None) -> None:
        for name in _ours(list(sys.modules) if names is None else names):
            text = source[0] if (source := _source(name)) else ""
            exact, syntax = self.planned.get(name) or [_hash(""), ""]
            if _hash(text) != exact and syntax_digest(text) != syntax:
                raise InputError(f"molrx.{name} changed after this run began. Run again.")
