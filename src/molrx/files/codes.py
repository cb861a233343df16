"""Reading a file of codewords."""

import re
from pathlib import Path

import numpy as np

from molrx import limits
from molrx._util import checks
from molrx.errors import InputError
from molrx.files.text import read_with_encoding
from molrx.transmitter.codebook import Codebook

_SEPARATORS = re.compile(r"""[\s,;"'\[\]]""")
_DECIMAL = re.compile(r"(?<![\d.])([01])\.0*(?:e[+-]?0+)?(?![\d.])", re.IGNORECASE)


def read_codebook(path: str | Path) -> Codebook:
    """Read a text file with one codeword of 0s and 1s on each line.

    Spaces, commas or semicolons may stand between the symbols. Empty lines, a header with no word
    in it, and anything after `#` are passed over.

    Args:
        path: The file. Its word number i, from 0, carries the message whose bits are those of i.

    Returns:
        The `Codebook`.
    """
    file, words = checks.path("path", path), list[str]()
    text, _ = read_with_encoding(file, limits.CODE_BYTES)
    for number, line in enumerate(text.splitlines(), start=1):
        word = _SEPARATORS.sub("", _DECIMAL.sub(r"\1", line := line.partition("#")[0]))
        if not word or not (words or re.search(r"(?<!\w)\d", line)):
            continue
        if word.strip("01"):
            raise InputError(f"{file}, line {number}: {line[:40]!r} is no word. Use only 0 and 1.")
        if words and len(word) != len(words[0]):
            raise InputError(
                f"{file}, line {number}: this word has {len(word)} symbols, and the first has "
                f"{len(words[0])}. Give them one length, with any leading zeros."
            )
        words.append(word)
    if not words:
        raise InputError(f"{file} holds no words. Write one of 0s and 1s on each line.")
    digits = np.frombuffer("".join(words).encode(), np.uint8) - ord("0")
    try:
        return Codebook(digits.reshape(len(words), -1))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
