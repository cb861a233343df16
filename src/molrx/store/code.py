"""Digests of the code behind a result, so that an edit discards just the work that it can affect.

The code behind a module is its own and that of all the modules of molrx which it imports, directly
or not. Comments, docstrings, layout and the wording of errors do not count.
"""

import contextlib
import hashlib
import sys
from collections.abc import Collection, Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import molrx
from molrx._compat import homes_of
from molrx._util.syntax import attribute_names, behaviour_digest, digest, imported_names
from molrx.detectors.registry import DETECTORS
from molrx.detectors.user.loader import UserCode
from molrx.errors import InputError
from molrx.kernels.compiled import cache_root
from molrx.receivers.settings import Receiver
from molrx.scenario.settings import Scenario
from molrx.stages.registry import WORK

PACKAGE = Path(molrx.__file__).resolve().parent
_LIBRARIES = ("llvmlite", "matplotlib", "numba", "numpy", "pandas", "scipy", "seaborn")

# Each detector has a digest of its own, so that an edit of one leaves the others' rows alone.
_BUILT_IN = (kind.__module__.removeprefix("molrx.") for kind in DETECTORS.values())
DETECTOR_MODULES = ("detectors.registry", "detectors.user", *_BUILT_IN)
# No stored number depends on these. What a file holds enters a key through the file's own digest.
_NOT_NUMERICAL = ("files", "errors", "_compat", "_util.progress", "stages.table", "stages.warnings")


class Code(NamedTuple):
    """A version of some code: a digest of molrx's part, and the libraries that this part uses."""

    source: str
    libraries: dict[str, str]


class _Module(NamedTuple):
    behaviour: str  # see `behaviour_digest`
    imports: frozenset[str]


class CodeReader:
    """Reads molrx's source. Each file is read once, so a later edit needs a new reader.

    Modules are named from the top of the package, as in "stages.sinr".
    """

    def __init__(self) -> None:
        self._parser = (PACKAGE / "_util/syntax.py").read_text("utf-8")
        self._modules: dict[str, _Module | None] = {}
        self._codes: dict[tuple[tuple[str, ...], tuple[str, ...]], Code] = {}
        self._user_codes: dict[str, Code] = {}
        self._versions: dict[str, str] = {}

    def of_work(self, scenario: Scenario, kinds: Iterable[str]) -> dict[str, Code]:
        """The code behind these kinds of `WORK`, and behind a user's channel or transmitter."""
        skipped = (*DETECTOR_MODULES, *_NOT_NUMERICAL)
        codes = {kind: self.of_modules(WORK[kind], without=skipped) for kind in kinds}
        channel_file = scenario.own_channel.get("path")
        is_table = scenario.own_channel.get("released") or scenario.own_channel.get("reading")
        if channel_file and not is_table:
            codes["own channel"] = self.of_user_file(channel_file)
        if scenario.transmitter_file:
            codes["own transmitter"] = self.of_user_file(scenario.transmitter_file)
        return codes

    def of_receivers(self, receivers: Iterable[Receiver]) -> dict[str, Code]:
        """The code behind each detector, by `code_name`. Objects from Python have none."""
        codes = {}
        for receiver in receivers:
            if receiver.file:
                codes[code_name(receiver)] = self.of_user_file(receiver.file)
            elif receiver.code is None:
                module = DETECTORS[receiver.detector].__module__.removeprefix("molrx.")
                codes[code_name(receiver)] = self.of_modules(module, without=_NOT_NUMERICAL)
        return codes

    def of_user_file(self, file: str) -> Code:
        """The parts of molrx and the installed packages that a user's file uses.

        The file itself is not part of this. Whatever names it records its digest.
        """
        if file not in self._user_codes:
            user_code = UserCode(Path(file))
            used = ("detectors.user.entries", *_modules_used_by(user_code))
            ours = self.of_modules(*used, without=_NOT_NUMERICAL)
            libraries = ours.libraries | _library_versions(user_code.foreign)
            self._user_codes[file] = Code(ours.source, libraries)
        return self._user_codes[file]

    def of_modules(self, *names: str, without: tuple[str, ...] = ()) -> Code:
        """The code behind these modules. The arguments are those of `imported_by`."""
        if (names, without) not in self._codes:
            modules = self.imported_by(*names, without=without).values()
            source = digest(*(module.behaviour for module in modules))
            imported = {name for module in modules for name in module.imports}
            libraries = {name: self._version(name) for name in _LIBRARIES if name in imported}
            self._codes[names, without] = Code(source, libraries)
        return self._codes[names, without]

    def imported_by(self, *names: str, without: Collection[str] = ()) -> dict[str, _Module]:
        """These modules and all that they import, but for the modules and packages in `without`."""
        skipped = tuple(f"{name}." for name in without)
        found = {}
        waiting = list(names)
        while waiting:
            name = waiting.pop()
            if name not in self._modules:
                self._modules[name] = self._read(name)
            module = self._modules[name]
            if module and name not in found:
                found[name] = module
                imports = _ours(module.imports)
                waiting += [each for each in imports if not f"{each}.".startswith(skipped)]
        return dict(sorted(found.items()))

    def _version(self, library: str) -> str:
        if library not in self._versions:
            self._versions[library] = version(library)
        return self._versions[library]

    def _read(self, name: str) -> _Module | None:
        """The module, or None if the name is that of something inside a module."""
        stem = f"{PACKAGE}/{name.replace('.', '/')}"
        as_package = (f"{stem}/__init__.py", f"molrx.{name}")
        as_module = (f"{stem}.py", f"molrx.{name}".rpartition(".")[0])
        for path, package in (as_package, as_module):
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                return self._parse(Path(path).read_text("utf-8"), package)
        return None

    def _parse(self, text: str, package: str) -> _Module:
        """Parsing all of molrx takes seconds, so each result is cached beside the kernels.

        A cache file holds the digest, the imported names, and a checksum of those words.
        """
        key = hashlib.sha256(f"{self._parser}{package} {text}".encode()).hexdigest()
        cache_file = cache_root() / "syntax" / key[:20]
        with contextlib.suppress(OSError, ValueError):
            *words, checksum = cache_file.read_text("utf-8").split()
            if checksum == digest(words):
                return _Module(words[0], frozenset(words[1:]))
        words = [behaviour_digest(text), *sorted(imported_names(text, package) - {""})]
        with contextlib.suppress(OSError):
            cache_file.parent.mkdir(parents=True, exist_ok=True)
            cache_file.write_text(" ".join([*words, digest(words)]), "utf-8")
        return _Module(words[0], frozenset(words[1:]))


def code_name(receiver: Receiver) -> str:
    """The name under which a receiver's code is listed."""
    return f"detector {receiver.file or receiver.detector}"


def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def check_not_edited(imported_at: float, now: float) -> None:
    """Refuse to go on if a file of molrx was written between these times.

    The digests are of the files, while a notebook still runs the code that it once imported.
    """
    for path in PACKAGE.rglob("*.py"):
        if imported_at < path.stat().st_mtime <= now:
            raise InputError(
                f"{path} changed after molrx was imported, so new results cannot be stored "
                "beside those of the present code. Restart Python, or give no `cache`."
            )


def _ours(names: Iterable[str]) -> list[str]:
    return [name.removeprefix("molrx.") for name in names if name.startswith("molrx.")]


def _modules_used_by(user_code: UserCode) -> list[str]:
    """The modules of molrx that a user's code imports, or reaches by a name such as molrx.FSTD."""
    imported = _ours(user_code.foreign)
    modules = [module for name in imported for module in (name, *homes_of(name))]
    used_names = {name for text in user_code.sources for name in attribute_names(text)}
    used_names.update(modules)
    stub = (PACKAGE / "__init__.pyi").read_text("utf-8")
    for export in _ours(imported_names(stub, "molrx")):
        module, _, name = export.rpartition(".")
        if module and name in used_names:
            modules.append(module)
    return sorted(modules)


def _library_versions(imported: Collection[str]) -> dict[str, str]:
    """The versions of the installed packages among imported names."""
    names = {name.partition(".")[0] for name in imported} - {"molrx", *sys.stdlib_module_names}
    packages = names & {"numpy", "scipy"}
    if names - packages:  # looking up the others reads the metadata of every installed package
        owners = metadata.packages_distributions()
        packages.update(owner for name in names for owner in owners.get(name, ()))
    return {package: _exact_version(package, sorted(names)) for package in sorted(packages)}


def _exact_version(package: str, imported: Sequence[str]) -> str:
    """A package that was installed from a folder or a repository can change under one version, so
    the hashes of its imported files count too."""
    distribution = metadata.distribution(package)
    if not distribution.read_text("direct_url.json"):
        return distribution.version
    files = distribution.files or []
    own_files = (file for file in files if file.parts[0].removesuffix(".py") in imported)
    hashes = [file.hash.value for file in own_files if file.hash]
    return f"{distribution.version} {digest(hashes)}"
