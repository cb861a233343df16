"""Decoding the text files that users save."""

import codecs
from pathlib import Path

from molrx.errors import InputError


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with plain newlines."""
    return read_with_encoding(path, max_bytes)[0]


def read_with_encoding(path: Path, max_bytes: int) -> tuple[str, str]:
    """The text as `read_text` gives it, and the name of the encoding that it was read in."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes. Shorten it.")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n"), encoding
    raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")


def _encodings(data: bytes) -> tuple[str, ...]:
    """The encodings to try on these bytes, in order."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ("utf-32",)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    # Without a mark, UTF-16 shows in the zero high byte of every ASCII character.
    head = data[:4096]
    if head[1::2].count(0) > len(head) / 4:
        return ("utf-16-le",)
    if head[0::2].count(0) > len(head) / 4:
        return ("utf-16-be",)
    return ("utf-8-sig", "cp1252")
