"""A user's Python file with the local modules that it imports, read once and run as it was read.

Python's own import would miss an edit: it keeps modules, and trusts bytecode whose source has the
same size and second.
"""

import hashlib
import os
import re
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
from molrx.compiled import cache_root
from molrx.errors import InputError
from molrx.files.text import read_text
from molrx.scenario import Receiver
from molrx.syntax import digest, imported_names, syntax_digest

_INSTALLED = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
_LIBRARY = re.compile(r"[\w./-]{1,200}\.(?:so|dylib)\b")
_FOLDER = "folder:"  # marks the digest of a folder
_MOST_FILES, _LARGEST_READ = 20_000, 2**24  # in a folder; a larger file is known by size and time
_loaded: dict[tuple[Path, str], "UserCode"] = {}  # by file and digest


class UserCode(MetaPathFinder):
    """Modules are sought beside the file, in the working folder, and then on Python's path."""

    def __init__(self, path: Path) -> None:
        self.path, self.source = path, read_text(path, limits.CONFIG_BYTES)
        self.folders = [str(path.resolve().parent), str(Path.cwd())]
        self.local: dict[str, tuple[ModuleSpec, str]] = {}
        self.modules: dict[str, types.ModuleType] = {}  # those of `local` that have run
        self.module = types.ModuleType("")
        self.compiled: dict[str, str] = {}  # the hash of each local compiled module or library
        self.foreign: set[str] = set()  # every other name that is imported
        self._binaries: dict[str, ModuleSpec] = {}
        waiting = [(self.source, "")]
        while waiting:
            for name in sorted(imported_names(*waiting.pop()) - self.local.keys()):
                if (spec := self._locate(name)) is None:
                    self.foreign.add(name)
                    continue
                if spec.origin and not spec.origin.endswith(".py"):
                    self.compiled[spec.origin] = _file_hash(Path(spec.origin))
                    self._binaries[name] = spec
                    continue
                text = decode_source(Path(spec.origin).read_bytes()) if spec.origin else ""
                self.local[name] = spec, text
                is_package = spec.submodule_search_locations is not None
                waiting.append((text, name if is_package else name.rpartition(".")[0]))
        self.compiled |= {str(file): _file_hash(file) for file in self._named_libraries()}

    def _named_libraries(self) -> list[Path]:
        """The shared libraries beside the code that it names, as it does to load them by ctypes."""
        beside = [str(Path(spec.origin).parent) for spec, _ in self.local.values() if spec.origin]
        text = "".join(self.sources)
        files = (
            Path(folder) / name
            for folder in self.folders + beside
            for name in _LIBRARY.findall(text)
        )
        return sorted({file.resolve() for file in files if file.is_file()})

    @property
    def sources(self) -> list[str]:
        return [self.source, *(self.local[name][1] for name in sorted(self.local))]

    @property
    def digest(self) -> str:
        sources = map(syntax_digest, self.sources)
        return digest(sorted(self.local), *sources, *sorted(self.compiled.values()))

    def _locate(self, name: str) -> ModuleSpec | None:
        parent, _, last = name.rpartition(".")
        if name in ("", "molrx", *sys.stdlib_module_names) or (parent and parent not in self.local):
            return None
        places = (
            self.local[parent][0].submodule_search_locations if parent else self.folders + sys.path
        )
        PathFinder.invalidate_caches()
        found = PathFinder.find_spec(last, list(places)) if places and last.isidentifier() else None
        if not parent and not (found and found.origin):  # a folder alone may be a project's
            found = _editable(name) or found
        if found is None:
            return None
        inside = found.submodule_search_locations
        folders = None if inside is None else list(getattr(inside, "_path", inside))
        origin = found.origin or (folders or [""])[0]
        if origin.startswith(_INSTALLED):
            return None
        if found.origin and not origin.endswith(".py"):
            return spec_from_file_location(name, origin)
        spec = ModuleSpec(name, None, origin=found.origin)
        spec.submodule_search_locations = folders
        return spec

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.local:
            return self._binaries.get(name)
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
            with self._own_numba_cache():
                yield
        finally:
            sys.meta_path.remove(self)
            self.modules = {name: sys.modules[name] for name in self.local if name in sys.modules}

    @contextmanager
    def _own_numba_cache(self) -> Iterator[None]:
        """Numba's cache misses an edit to an imported module, so each version has its own."""
        if "numba" not in self.foreign:
            yield
            return
        from numba import config

        usual, config.CACHE_DIR = config.CACHE_DIR, str(cache_root() / self.module.__name__)
        try:
            yield
        finally:
            config.CACHE_DIR = usual

    def run(self) -> None:
        for earlier in _loaded.values():
            for file in earlier.compiled.keys() & self.compiled.keys():
                if earlier.compiled[file] != self.compiled[file]:
                    raise InputError(
                        f"{file} changed after it was loaded, and Python cannot load a compiled "
                        "module twice. Start Python or the run again."
                    )
        self.module.__name__ = f"molrx_user_{self.digest}"
        self.module.__file__ = str(self.path)
        try:
            with self.importing():
                exec(compile(self.source, self.path, "exec"), vars(self.module))
        except Exception as error:
            raise InputError(f"{self.path} cannot be loaded: {describe(error)}") from error


def _editable(name: str) -> ModuleSpec | None:
    """A package that `pip install -e` made importable through a finder of its own."""
    for finder in sys.meta_path:
        if finder is PathFinder or isinstance(finder, UserCode) or not name.isidentifier():
            continue
        spec = finder.find_spec(name, None)
        if spec and (spec.has_location or spec.submodule_search_locations):
            return spec
    return None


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
    folders = map(_folder_digest, _named_folders(path, options))
    return " ".join([load_code(path).digest, *_file_digests(path, options), *folders])


def check_files(receivers: Iterable[Receiver]) -> None:
    """Refuse to go on if a file that a receiver uses is no longer the one that was planned.

    Folders are exempt, because a detector may write its own logs into one.
    """
    for each in receivers:
        if each.file:
            path = Path(each.file)
            found = [load_code(path).digest, *_file_digests(path, each.options)]
            planned = [part for part in (each.file_digest or "").split() if _FOLDER not in part]
            _check_unchanged(path, " ".join(found), " ".join(planned))


def changed_folders(receivers: Iterable[Receiver]) -> list[str]:
    """The folders that receivers' options name, and that differ from when the config was read."""
    return [
        str(folder)
        for each in receivers
        if each.file
        for folder in _named_folders(Path(each.file), each.options)
        if _folder_digest(folder) not in (each.file_digest or "").split()
    ]


def _check_unchanged(path: Path | str, found: str, planned: str | None) -> None:
    if planned not in (None, found):
        raise InputError(
            f"{path}, or a file that it uses, changed after the config was read. Run again."
        )


def _named_paths(path: Path, options: Mapping[str, Any]) -> list[Path]:
    names = [value for value in options.values() if isinstance(value, str) and value]
    return [place for name in names for place in (Path(name), path.parent / name)]


def _file_digests(path: Path, options: Mapping[str, Any]) -> list[str]:
    """The hashes of the files that a detector's options name, such as its weights."""
    # Unlike Path's methods, these functions take any text.
    return [_file_hash(each) for each in _named_paths(path, options) if os.path.isfile(each)]  # noqa: PTH113


def _named_folders(path: Path, options: Mapping[str, Any]) -> list[Path]:
    return [each for each in _named_paths(path, options) if os.path.isdir(each)]  # noqa: PTH112


def _file_hash(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:20]


def _folder_digest(folder: Path) -> str:
    """A digest of the files in a folder, but for hidden ones, bytecode and molrx's results."""
    found = []
    for place, folders, names in os.walk(folder):
        is_results = ".plan.json" in names
        folders[:] = [
            f for f in sorted(folders) if not (is_results or f.startswith((".", "__pyc")))
        ]
        for file in (
            Path(place, name) for name in sorted(names) if name[0] != "." and not is_results
        ):
            if os.access(file, os.R_OK) and file.is_file():
                size, time = file.stat().st_size, file.stat().st_mtime_ns
                content = _file_hash(file) if size <= _LARGEST_READ else (size, time)
                found.append((file.relative_to(folder).as_posix(), content))
        if len(found) > _MOST_FILES:
            raise InputError(
                f"an option names the folder {folder}, which holds over {_MOST_FILES:,} files. "
                "That is too many to watch for edits. Name a smaller folder, or an archive."
            )
    return _FOLDER + digest(found)


def library_versions(names: Sequence[str]) -> dict[str, str]:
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
        hashes = [
            file.hash.value
            for file in files
            if file.hash and file.parts[0] in wanted | {f"{w}.py" for w in wanted}
        ]
        versions[name] = f"{package.version} {digest(hashes)}"
    return versions


def describe(error: Exception) -> str:
    """An error in a user's code, with its place."""
    ours = str(Path(__file__).parents[1])
    frames = [f for f in traceback.extract_tb(error.__traceback__) if ours not in f.filename]
    frames = [f for f in frames if not f.filename.startswith(("<frozen", *_INSTALLED))] or frames
    place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
    return f"{type(error).__name__}: {error}{place}. Fix that code."
