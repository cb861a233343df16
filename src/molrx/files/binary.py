"""Workbooks, MATLAB files and NumPy files, as cells. Nothing in them is run or unpickled."""

import contextlib
import datetime
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from molrx import limits
from molrx.errors import InputError
from molrx.files.cells import quote

_MARKS = {b"PK\x03\x04": "xlsx", b"\x93NUMPY": "npy", b"MATLAB 7.3": "hdf5", b"MATLAB": "mat"}
_MOST_NUMBERS = limits.TABLE_BYTES // 8
_COMPRESSED = 15  # the type of such an element of a MATLAB file


def kind_of(path: Path) -> str | None:
    """A file's format, from its first bytes. It is None for text or an unreadable file."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return None
        with path.open("rb") as file:
            head = file.read(128)
    except OSError:
        return None
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or a locked Excel file. Save it as plain .xlsx.")
    kind = next((kind for mark, kind in _MARKS.items() if head.startswith(mark)), None)
    if kind in ("mat", "hdf5") and head[126:] not in (b"IM", b"MI"):
        kind = None  # a text whose title happens to begin so
    if kind == "xlsx" and path.suffix.lower() in (".csv", ".txt") and not zipfile.is_zipfile(path):
        kind = None
    if kind is None and path.suffix.lower() == ".mat" and b"\0" in head:
        kind = "mat"  # version 4 has no mark
    if kind and path.stat().st_size > limits.TABLE_BYTES:
        raise _too_large(path)
    return kind


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: larger than the limit of {limits.TABLE_BYTES:,} bytes once unpacked. Shorten it."
    )


@contextlib.contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    """Turn any error that a library raises on a damaged file into an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: cannot read it as {what} ({error}). Save it again, with plain numbers only."
        ) from None


def workbook_rows(path: Path, sheet: str | int | None, wanted: str) -> list[list[str]]:
    """The cells of one sheet, which by default is any that `wanted` matches. Formulas give the
    values that were saved with them. Durations are written as pandas writes them."""
    import openpyxl

    with _reading(path, "an .xlsx workbook"), path.open("rb") as file:
        if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > limits.TABLE_BYTES:
            raise _too_large(path)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = {each.title: each for each in book.worksheets}
        if sheet is None:
            sheets = {n: each for n, each in sheets.items() if _has_numbers(each)} or sheets
            sheets = {
                n: each for n, each in sheets.items() if re.fullmatch(wanted, n, re.I)
            } or sheets
        chosen, rows, cells = sheets[choose(path, list(sheets), sheet, "sheets")], [], 0
        chosen.reset_dimensions()  # they may be wrong, or span a million empty cells
        for row in chosen.iter_rows(values_only=True):
            if (cells := cells + len(row) + 1) > _MOST_NUMBERS:
                raise _too_large(path)
            rows.append([_text(cell) for cell in row])
        return rows


def _has_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=400, values_only=True)
    return sum(isinstance(cell, int | float) for row in rows for cell in row) > 1


def _text(cell: object) -> str:
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.seconds, 60)
        clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}.{cell.microseconds:06}"
        return f"{cell.days} days {clock}"
    return "" if cell is None else " ".join(str(cell).replace('"', "'").split())


def choose(path: Path, names: list[str], wanted: str | int | None, what: str) -> str:
    """The name that is `wanted`, as itself or by position. With None, there must be only one."""
    text, shown = str(wanted).strip(), ", ".join(map(quote, names[:12]))
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        raise InputError(
            f"{path} has several {what} with numbers: {shown}. Choose one with --sheet, or for "
            "taps and hits with `taps_sheet`."
        )
    matches = [text] if text in names else [name for name in names if name.lower() == text.lower()]
    if matches or (text.isdecimal() and 1 <= float(text) <= len(names)):
        return matches[0] if matches else names[int(text) - 1]
    raise InputError(f"{path} has no {quote(text)} among its {what}: {shown}. Give one of these.")


def array_columns(
    path: Path, kind: str, variable: str | int | None, wanted: str, as_saved: bool = False
) -> list[tuple[str, Any]]:
    """Named columns of one length, which by default is that of the variables that `wanted` matches.

    The longer side of a matrix runs along the trace, unless it is wanted `as_saved`.
    """
    arrays = _arrays(path, kind)
    if not arrays:
        raise InputError(
            f"{path} holds no array of real numbers. Save the readings as a vector or a matrix, "
            "and not as text, a cell array, a table or an object."
        )
    named = [a for n, a in arrays.items() if re.fullmatch(rf"(\w+\.)*({wanted})", n, re.I)]
    if variable is None and len(lengths := {max(each.shape) for each in named}) == 1:
        arrays = {name: each for name, each in arrays.items() if max(each.shape) in lengths}
    if variable is not None or len({max(each.shape) for each in arrays.values()}) > 1:
        name = choose(path, list(arrays), variable, "variables")
        arrays = {name: arrays[name]}
    columns: list[tuple[str, Any]] = []
    for name, array in arrays.items():
        if (array := array.squeeze()).ndim > 2:
            raise InputError(
                f"{path}: {name or 'the array'} has over two axes. Save a matrix, or for the taps "
                "of several emitters an array of shape (emitters, counters, samples)."
            )
        is_upright = kind != "hdf5" if as_saved else len(array) >= array.shape[-1]
        rows = np.atleast_2d(array.T if is_upright else array).astype(float)
        several = (f"{name}_{i}" * bool(name) for i in range(1, len(rows) + 1))
        columns += zip(several if len(rows) > 1 else [name], rows, strict=True)
    return columns


def saved_arrays(path: Path, kind: str) -> dict[str, Any]:
    """The arrays of real numbers by name, with their axes as the program that saved them had."""
    arrays = _arrays(path, kind)
    if kind == "hdf5":
        return {name: array.T for name, array in arrays.items()}
    if kind == "mat":  # Axes of length 1 were dropped when it was read.
        from scipy.io import whosmat

        with _reading(path, "a MATLAB file"):
            shapes = {name: shape for name, shape, _ in whosmat(path, appendmat=False)}
            return {name: a.reshape(shapes.get(name, a.shape)) for name, a in arrays.items()}
    return arrays


def _arrays(path: Path, kind: str) -> dict[str, Any]:
    with _reading(path, "a NumPy array" if kind == "npy" else "a MATLAB file"):
        found = dict({"npy": _from_npy, "mat": _from_mat, "hdf5": _from_hdf5}[kind](path))
    return {name: a for name, a in found.items() if a.dtype.kind in "biuf" and a.size > 1}


def _from_npy(path: Path) -> Iterator[tuple[str, Any]]:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.size * len(array.dtype.names or [0]) > _MOST_NUMBERS:
        raise _too_large(path)
    yield from ((name, array[name]) for name in array.dtype.names or ())
    yield "", array


def _from_mat(path: Path) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat

    if _unpacked_size(path.read_bytes()) > limits.TABLE_BYTES:
        raise _too_large(path)
    waiting, total = list(loadmat(path, appendmat=False, simplify_cells=True).items()), 0
    for name, value in waiting:
        if isinstance(value, dict):  # a struct
            waiting += [(f"{name}.{key}", each) for key, each in value.items()]
        elif isinstance(value, np.ndarray) and not name.startswith("__"):
            if (total := total + value.size) > _MOST_NUMBERS:
                raise _too_large(path)
            yield name, value


def _unpacked_size(data: bytes) -> int:
    """The size of a MATLAB file once unpacked, counted no further than the limit."""
    order = {b"IM": "<II", b"MI": ">II"}.get(data[126:128])
    place, total = 128, len(data)
    while order and place + 8 <= len(data) and total <= limits.TABLE_BYTES:
        kind, size = struct.unpack_from(order, data, place)
        if kind == _COMPRESSED:
            packed = data[place + 8 : place + 8 + size]
            total += len(zlib.decompressobj().decompress(packed, limits.TABLE_BYTES)) - size
        place += 8 + size
    return total


def _holds_numbers(attributes: Any) -> bool:
    """MATLAB also stores text, an object's handle and an empty array's size as numbers."""
    is_other = "MATLAB_object_decode" in attributes or attributes.get("MATLAB_empty", 0)
    return not is_other and attributes.get("MATLAB_class") not in (b"char", "char")


def _from_hdf5(path: Path) -> Iterator[tuple[str, Any]]:
    """The arrays of a MATLAB 7.3 file. Links to data in other files are never followed."""
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        total = 0
        for name in names:
            item = file[name]
            is_array = isinstance(item, h5py.Dataset) and name[0] != "#"
            if is_array and not (item.external or item.is_virtual):
                if (total := total + item.size) > _MOST_NUMBERS:
                    raise _too_large(path)
                if item.dtype.kind in "biuf" and _holds_numbers(item.attrs):
                    yield name.replace("/", "."), np.asarray(item)
