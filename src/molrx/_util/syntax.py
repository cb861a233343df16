"""What Python source does and imports, read from its syntax tree."""

import ast
import functools
import hashlib
from typing import Any


def digest(*parts: object) -> str:
    """A short hash of plain values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.lru_cache(maxsize=1024)
def _tree(source: str) -> ast.AST:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):  # running it will say what is wrong
        return ast.Constant(source)


@functools.lru_cache(maxsize=1024)
def syntax_digest(source: str) -> str:
    """A digest of source that ignores comments, docstrings, layout and the version of Python.

    >>> syntax_digest("x = (1)  # one") == syntax_digest("'Doc'; x=1") != syntax_digest("x = 2")
    True
    """
    return digest(_plain(_tree(source)))


def _plain(node: Any) -> Any:
    if isinstance(node, list):
        return [_plain(each) for each in node if not _is_remark(each)]
    if not isinstance(node, ast.AST):
        return node
    # Newer versions of Python add fields, which are empty in code that older ones can run.
    fields = [(name, _plain(value)) for name, value in ast.iter_fields(node)]
    return type(node).__name__, [pair for pair in fields if pair[1] is not None and pair[1] != []]


def _is_remark(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@functools.lru_cache(maxsize=1024)
def imported_names(source: str, package: str) -> frozenset[str]:
    """Every dotted name that may be a module which the source imports, with its parents.

    `package` is where relative imports start.

    >>> sorted(imported_names("import a.b\\nfrom . import c", "p"))
    ['a', 'a.b', 'p', 'p.c']
    """
    names = []
    for node in ast.walk(_tree(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = package.rsplit(".", node.level - 1)[0] if node.level else ""
            module = ".".join(part for part in (start, node.module) if part)
            names += [f"{module}.{alias.name}".lstrip(".") for alias in node.names]
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func).rpartition(".")[2]:
            texts = [each.value for each in node.args[:1] if isinstance(each, ast.Constant)]
            names += [text for text in texts if isinstance(text, str)]  # import_module("name")
    split = [name.split(".") for name in names]
    return frozenset(".".join(parts[: i + 1]) for parts in split for i in range(len(parts)))


def attribute_names(source: str) -> set[str]:
    """Every name that follows a dot."""
    return {node.attr for node in ast.walk(_tree(source)) if isinstance(node, ast.Attribute)}
