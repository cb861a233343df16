"""A user's Python file with the local modules that it imports, read once and run as it was read.

Python's own import would miss an edit: it keeps modules, and trusts bytecode whose source has the
same size and second.
"""

import hashlib
import os
import site
import sys
import sysconfig
import traceback
import types
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import metadata
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from typing import Any

from molrx import limits
from molrx.errors import InputError
from molrx.files.text import read_text
from molrx.scenario import Receiver
from molrx.syntax import digest, imported_names, syntax_digest

_INSTALLED = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
_loaded: dict[tuple[Path, str], "UserCode"] = {}  # by file and digest


class UserCode(MetaPathFinder):
    """Modules are sought beside the file, in the working folder, and then on Python's path."""

    def __init__(self, path: Path) -> None:
        self.path, self.source = path, read_text(path, limits.CONFIG_BYTES)
        self.folders = [str(path.resolve().parent), str(Path.cwd())]
        self.local: dict[str, tuple[ModuleSpec, str]] = {}
        self.modules: dict[str, types.ModuleType] = {}  # those of `local` that have run
        self.module = types.ModuleType("")
        self.foreign: set[str] = set()  # every other name that is imported
        waiting = [(self.source, "")]
        while waiting:
            for name in sorted(imported_names(*waiting.pop()) - self.local.keys()):
                if (spec := self._locate(name)) is None:
                    self.foreign.add(name)
                    continue
                text = decode_source(Path(spec.origin).read_bytes()) if spec.origin else ""
                self.local[name] = spec, text
                is_package = spec.submodule_search_locations is not None
                waiting.append((text, name if is_package else name.rpartition(".")[0]))

    @property
    def sources(self) -> list[str]:
        return [self.source, *(self.local[name][1] for name in sorted(self.local))]

    @property
    def digest(self) -> str:
        return digest(sorted(self.local), *map(syntax_digest, self.sources))

    def _locate(self, name: str) -> ModuleSpec | None:
        parent, _, last = name.rpartition(".")
        if name in ("", "molrx", *sys.stdlib_module_names) or (parent and parent not in self.local):
            return None
        places = (
            self.local[parent][0].submodule_search_locations if parent else self.folders + sys.path
        )
        PathFinder.invalidate_caches()
        found = PathFinder.find_spec(last, list(places)) if places and last.isidentifier() else None
        if found is None:
            return None
        inside = found.submodule_search_locations
        folders = None if inside is None else list(getattr(inside, "_path", inside))
        origin = found.origin or (folders or [""])[0]
        if origin.startswith(_INSTALLED) or (found.origin and not origin.endswith(".py")):
            return None
        spec = ModuleSpec(name, None, origin=found.origin)
        spec.submodule_search_locations = folders
        return spec

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.local:
            return None
        spec, text = self.local[name]
        if not spec.origin:  # a folder with no __init__.py
            return spec
        loader, inside = _AsRead(name, spec.origin, text), spec.submodule_search_locations
        return spec_from_file_location(
            name, spec.origin, loader=loader, submodule_search_locations=inside
        )

    @contextmanager
    def importing(self) -> Iterator[None]:
        """Inside, local names stand for this file's modules, with their text as it was read."""
        for name in self.local:
            sys.modules.pop(name, None)
        sys.modules.update(self.modules | {self.module.__name__: self.module})
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self.modules = {name: sys.modules[name] for name in self.local if name in sys.modules}

    def run(self) -> None:
        self.module.__name__ = f"molrx_user_{self.digest}"
        self.module.__file__ = str(self.path)
        try:
            with self.importing():
                exec(compile(self.source, self.path, "exec"), vars(self.module))
        except Exception as error:
            raise InputError(f"{self.path} cannot be loaded: {describe(error)}") from error


class _AsRead(SourceFileLoader):
    def __init__(self, name: str, path: str, text: str) -> None:
        super().__init__(name, path)
        self.text = text

    def get_code(self, fullname: str) -> types.CodeType:
        return compile(self.text, self.path, "exec")


def load_code(path: Path, planned: str | None = None) -> UserCode:
    """The file, run once for each version. If a digest was `planned`, it is that version."""
    key = path.resolve()
    if planned and (key, planned) in _loaded:
        return _loaded[key, planned]
    code = UserCode(path)
    if (key, code.digest) not in _loaded:
        before = list(sys.path)
        code.run()
        if sys.path != before:  # the file has added places to import from
            code = UserCode(path)
            code.run()
        _loaded[key, code.digest] = code
    _check_unchanged(path, code.digest, planned)
    return _loaded[key, code.digest]


def files_digest(path: Path, options: Mapping[str, Any]) -> str:
    """`Receiver.file_digest`, as the files are now."""
    return " ".join([load_code(path).digest, *_data_digests(path, options)])


def check_files(receivers: Iterable[Receiver]) -> None:
    """Refuse to go on if a file that a receiver uses is no longer the one that was planned."""
    for each in receivers:
        if each.file:
            _check_unchanged(
                each.file, files_digest(Path(each.file), each.options), each.file_digest
            )


def _check_unchanged(path: Path | str, found: str, planned: str | None) -> None:
    if planned not in (None, found):
        raise InputError(
            f"{path}, or a file that it uses, changed after the config was read. Run again."
        )


def _data_digests(path: Path, options: Mapping[str, Any]) -> list[str]:
    """The hashes of the files that a detector's options name, such as its weights."""
    found = []
    for name in (value for value in options.values() if isinstance(value, str)):
        for file in (Path(name), path.parent / name):
            if os.path.isfile(file):  # noqa: PTH113  (unlike Path's, it takes any text)
                with file.open("rb") as stream:
                    found.append(hashlib.file_digest(stream, "sha256").hexdigest()[:20])
    return found


def library_versions(names: Sequence[str]) -> dict[str, str]:
    """The versions of the installed packages among imported names."""
    wanted = {name.partition(".")[0] for name in names} - {"molrx", *sys.stdlib_module_names}
    owners = metadata.packages_distributions() if wanted - {"numpy", "scipy"} else {}
    packages = {owner for name in wanted for owner in owners.get(name, ())}
    return {name: metadata.version(name) for name in sorted(packages | wanted & {"numpy", "scipy"})}


def describe(error: Exception) -> str:
    """An error in a user's code, with its place."""
    ours = str(Path(__file__).parents[1])
    frames = [f for f in traceback.extract_tb(error.__traceback__) if ours not in f.filename]
    frames = [f for f in frames if not f.filename.startswith(("<frozen", *_INSTALLED))] or frames
    place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
    return f"{type(error).__name__}: {error}{place}. Fix that code."
