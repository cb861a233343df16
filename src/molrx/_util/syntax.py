"""What Python source does and imports, read from its syntax tree."""

import ast
import copy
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


def behaviour_digest(source: str) -> str:
    """Like `syntax_digest`, but the wording of errors is ignored too: no result depends on it.

    >>> behaviour_digest("raise KeyError('No.')") == behaviour_digest("raise KeyError(f'No {x}.')")
    True
    """
    tree = copy.deepcopy(_tree(source))
    for node in ast.walk(tree):
        if isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
            node.exc.args = []  # also where a helper builds the error
        elif isinstance(node, ast.Call):
            _drop_message(node)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            _drop_unread_text(node)
    return digest(_plain(tree))


def _drop_message(call: ast.Call) -> None:
    """Remove the arguments of an error, and the words with which a check names its value."""
    called = ast.unparse(call.func)
    is_check = called.startswith("checks.") or called.endswith(".check")
    if called.endswith("Error"):
        call.args = []
    elif is_check and call.args and _is_text(call.args[0]):
        call.args = call.args[1:]


def _drop_unread_text(function: ast.FunctionDef) -> None:
    """Remove the text of the variables that nothing reads once the errors' arguments are gone."""
    nodes = list(ast.walk(function))
    if any(isinstance(node, ast.Global | ast.Nonlocal | ast.ClassDef) for node in nodes):
        return  # a variable may then be read from outside
    read = {node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Load}
    for node in (each for each in nodes if isinstance(each, ast.Assign)):
        is_unread = all(isinstance(each, ast.Name) and each.id not in read for each in node.targets)
        if is_unread and _is_text(node.value):
            node.value = ast.Constant("")


def _is_text(node: ast.expr) -> bool:
    if isinstance(node, ast.IfExp):
        return _is_text(node.body) and _is_text(node.orelse)
    is_literal = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_literal or isinstance(node, ast.JoinedStr)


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
