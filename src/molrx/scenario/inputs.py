"""What a scenario reads from files or is given as objects: taps, hits, channel models and codes.

Only the digest of each counts in a key of cached work, and `read` holds a file to that digest.
"""

import dataclasses
import hashlib
import inspect
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, NoReturn

from molrx._compat import load_released_state
from molrx._util.arrays import Floats
from molrx.channel import Channel, Hits
from molrx.detectors.user.loader import UserCode, check_unchanged, describe, load_code
from molrx.errors import InputError
from molrx.files.codes import code_words
from molrx.files.hits import hit_times
from molrx.files.once import read_once
from molrx.files.taps import taps_table
from molrx.receivers.user_files import files_digest
from molrx.scenario.own_transmitter import check_transmitter_file
from molrx.scenario.settings import Scenario
from molrx.tabulated import RESAMPLERS
from molrx.transmitter.codebook import BlockCode, Codebook


def _book_digest(book: Codebook) -> str:
    return hashlib.sha256(bytes([book.length]) + book.words.tobytes()).hexdigest()


def taps_digest(taps: Floats) -> str:
    """The same numbers make another link if they are split among other emitters and counters."""
    shape = repr(taps.shape).encode() if taps.ndim > 1 else b""
    return hashlib.sha256(shape + taps.tobytes()).hexdigest()


def _changed(path: str) -> NoReturn:
    raise InputError(f"{path} changed after the config was read. Run again.")


@dataclass(frozen=True)
class TapsFile:
    digest: str | None
    path: str = field(compare=False)
    sheet: str = field(compare=False)

    @cached_property
    def taps(self) -> Floats:
        return self.read()

    def read(self) -> Floats:
        taps = read_once(taps_table, Path(self.path), self.sheet or None).taps
        return taps if taps_digest(taps) == self.digest else _changed(self.path)


@dataclass(frozen=True)
class CodeFile:
    """A file of codewords, or a code that is `given` as an object."""

    digest: str
    path: str = field(compare=False)
    given: BlockCode | None = field(default=None, compare=False)

    @classmethod
    def of(cls, path: str) -> "CodeFile":
        return cls(_book_digest(read_once(code_words, Path(path)).codebook), path)

    @cached_property
    def codebook(self) -> BlockCode:
        return self.given or self.read()

    def read(self) -> BlockCode:
        book = read_once(code_words, Path(self.path)).codebook
        return book if _book_digest(book) == self.digest else _changed(self.path)


@dataclass(frozen=True)
class OwnChannel:
    """A class in a user's file, a class or an object that is `given`, or a table.

    A table has the `name` "hits" or "taps", and `reading` holds the options of its reader.
    """

    name: str
    digest: str = ""
    released: int = 0  # molecules, for a file of hits
    path: str = field(default="", compare=False)
    sheet: str = field(default="", compare=False)
    given: Any = field(default=None, compare=False)
    reading: dict[str, Any] = field(default_factory=dict, compare=False)

    __setstate__ = load_released_state

    @classmethod
    def in_file(cls, name: str, path: str, options: dict[str, list[Any]]) -> "OwnChannel":
        """Its digest also covers the files that the options name."""
        named = dict(enumerate(value for listed in options.values() for value in listed))
        return cls(name, files_digest(Path(path), named), path=path)  # type: ignore[arg-type]

    @classmethod
    def of_table(
        cls, name: str, path: str, sheet: str, reading: dict[str, Any], released: int = 0
    ) -> "OwnChannel":
        unread = cls(name, "", released, path, sheet, reading=reading)
        return dataclasses.replace(unread, digest=unread._read_table()[1])

    @property
    def is_table(self) -> bool:
        return bool(self.released or self.reading)

    def _read_table(self) -> tuple[Channel, str]:
        """The model that the file gives as it is now, and the digest of that."""
        path, sheet = Path(self.path), self.sheet or None
        if self.released:
            times = read_once(hit_times, path, sheet, **self.reading).times
            if len(times) > self.released:
                raise InputError(f"{path} holds {len(times):,} hits. Give all that were released.")
            return Hits(times=times, released=self.released), hashlib.sha256(times.data).hexdigest()
        resample = self.reading["resample"]
        table = read_once(taps_table, path, sheet, resample)
        assert table.times is not None
        content = resample.encode() + table.times.tobytes() + table.taps.tobytes()
        model = RESAMPLERS[resample](times=table.times, values=table.taps)
        return model, hashlib.sha256(content).hexdigest()

    def check(self, options: dict[str, list[Any]]) -> None:
        """Refuse to go on if a file is no longer the one that was planned."""
        if self.is_table:
            check_unchanged(self.path, self._read_table()[1], self.digest)
        elif self.path:
            check_unchanged(
                self.path, self.in_file(self.name, self.path, options).digest, self.digest
            )

    @property
    def _code(self) -> UserCode:
        return load_code(Path(self.path), self.digest.partition(" ")[0])

    @cached_property
    def source(self) -> Any:
        """The class or the object."""
        if self.is_table:
            model, digest = self._read_table()
            check_unchanged(self.path, digest, self.digest)
            return model
        if not self.path:
            return self.given
        classes = {k.lower(): v for k, v in vars(self._code.module).items() if is_model(v)}
        if self.name.lower() not in classes:
            raise InputError(
                f"{self.path} has no {self.name!r}. Add `class {self.name}(molrx.Channel):`."
            )
        return classes[self.name.lower()]

    def __getstate__(self) -> dict[str, Any]:
        """Another process loads the file for itself."""
        return {
            key: value for key, value in vars(self).items() if key not in ("source", "parameters")
        }

    @cached_property
    def parameters(self) -> list[str]:
        """The arguments that can be set. An object has them only if it is a dataclass."""
        kind = self.source if inspect.isclass(self.source) else type(self.source)
        settable = inspect.isclass(self.source) or "__dataclass_fields__" in vars(kind)
        return list(inspect.signature(kind).parameters) if settable and not self.is_table else []

    def default_of(self, name: str) -> float | None:
        """The number that a parameter has in the object, or by default in the class."""
        value = getattr(self.source, name, None)
        if inspect.isclass(self.source) and name in self.parameters:
            value = inspect.signature(self.source).parameters[name].default
        return float(value) if isinstance(value, Real) else None

    def model(self, options: dict[str, Any]) -> Channel:
        build: Any = self.source
        try:
            if isinstance(self.source, type):
                return build(**options)
            return dataclasses.replace(self.source, **options) if options else self.source
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the channel {self.name} cannot be built: {describe(error)}"
            ) from error


def is_model(value: Any) -> bool:
    """Whether it is a channel, or a class of them."""
    return issubclass(value, Channel) if inspect.isclass(value) else isinstance(value, Channel)


def taps_file_of(scenario: Scenario) -> TapsFile | None:
    if not scenario.taps_file:
        return None
    return TapsFile(scenario.taps_digest, scenario.taps_file, scenario.taps_sheet)


def code_files_of(scenario: Scenario) -> dict[str, CodeFile]:
    listed = scenario.code_digests.items()
    return {
        path: CodeFile(digest, path, scenario.objects.get(f"code {path}"))
        for path, digest in listed
    }


def own_channel_of(scenario: Scenario) -> OwnChannel | None:
    if not scenario.own_channel:
        return None
    return OwnChannel(**scenario.own_channel, given=scenario.objects.get("channel"))


def check_inputs(scenario: Scenario) -> None:
    """Refuse to go on if one of a scenario's files is no longer the one that was planned."""
    if taps := taps_file_of(scenario):
        taps.read()
    for code in code_files_of(scenario).values():
        code.read()
    check_transmitter_file(scenario)
    if own := own_channel_of(scenario):
        own.check({key: scenario.geometry[key] for key in scenario.channel_options})
