"""The source of a user's classes, with what they use of their own file."""

import ast
import inspect
import sys
import textwrap
from contextlib import suppress
from types import ModuleType

from .user_code import is_ours


def own_classes(kind: type) -> list[type]:
    """The class and its bases, without ours and those that ours derive from."""
    bases = getattr(kind, "__mro__", ())
    standard = {base for each in bases if is_ours(each) for base in each.__mro__}
    return [each for each in bases if each not in standard]


def statements_of(kind: type) -> list[ast.stmt]:
    """Empty if no source can be found."""
    statements = []
    for each in own_classes(kind):
        own = _definitions(each)
        statements += own + _used_by(own, sys.modules.get(each.__module__))
    return statements


def _definitions(kind: type) -> list[ast.stmt]:
    """In a notebook a class may have no source, although its methods do."""
    return _parsed(kind) or [statement for value in vars(kind).values() for statement in _parsed(value)]


def _parsed(thing: object) -> list[ast.stmt]:
    with suppress(OSError, TypeError, SyntaxError):
        return ast.parse(textwrap.dedent(inspect.getsource(thing))).body  # type: ignore[arg-type]
    return []


def _used_by(statements: list[ast.stmt], module: ModuleType | None) -> list[ast.stmt]:
    """The module's own functions, classes and constants that the statements name, and those that these name."""
    unused, used, waiting = _parsed(module), [], list(statements)
    while waiting:
        names = {node.id for node in ast.walk(waiting.pop()) if isinstance(node, ast.Name)}
        named = [statement for statement in unused if _bound_by(statement) & names]
        unused = [statement for statement in unused if statement not in named]
        used += named
        waiting += named
    return used


def _bound_by(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if not isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
        return set()
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    return {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}
