"""A user's agent class: loading it from a file, knowing when it has changed, and sending it to a worker."""

import ast
import hashlib
import importlib.util
import inspect
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from abm.user_code import is_users, naming_the_users_line
from meanfield import InputError
from meanfield.errors import unknown

if TYPE_CHECKING:
    from abm import Individual


def load_agent(reference: str) -> "type[Individual]":
    """Run the file of "FILE.py:CLASS", and return that class. The file may import the files beside it."""
    from abm import Individual
    from abm.individual_rules import prepare

    file, _, name = reference.rpartition(":")
    path = Path(file)
    if path.suffix != ".py" or not name:
        raise InputError(f"--agent takes FILE.py:CLASS, such as rules.py:Shy, not {reference!r}")
    if not path.is_file():
        raise InputError(f"--agent names the file {path}, which is not there")
    spec = importlib.util.spec_from_file_location("syneco_own_rules", path.absolute())
    assert spec is not None and spec.loader is not None  # noqa: PT018
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.absolute().parent))  # last, so that no file there hides one of our packages
    with naming_the_users_line():
        spec.loader.exec_module(module)
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Individual) and value is not Individual
    }
    if name not in classes:
        raise unknown(f"subclass of abm.Individual in {path}:", name, classes)
    prepare(classes[name])
    return classes[name]


def rules_digest(agent: type) -> str | None:
    """Of the class's source and of what it uses in its own file, apart from comments and layout.

    None if no source can be found.
    """
    statements = []
    for each in _users_classes(agent):
        own = _definitions(each)
        statements += own + _used_by(own, sys.modules.get(each.__module__))
    texts = sorted({ast.unparse(statement) for statement in statements})
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:32] if texts else None


@contextmanager
def pickled_by_value(agent: type | None) -> Iterator[None]:
    """Within it, cloudpickle sends the code of the user's modules, which a worker may not have."""
    import cloudpickle

    modules = _users_modules(agent) if agent else set()
    added = [
        module for module in modules if module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    ]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _users_classes(agent: type) -> list[type]:
    from abm import Individual

    return [each for each in getattr(agent, "__mro__", ()) if each not in Individual.__mro__]


def _users_modules(agent: type) -> set[ModuleType]:
    """Those that define the class, and the user's others that these refer to."""
    found: set[ModuleType] = set()
    waiting: list[object] = list(_users_classes(agent))
    while waiting:
        item = waiting.pop()
        module = item if inspect.ismodule(item) else sys.modules.get(getattr(item, "__module__", ""))
        file = getattr(module, "__file__", None)
        if module and module not in found and file and is_users(file) and module.__name__ in sys.modules:
            found.add(module)
            waiting += [
                value for value in vars(module).values() if inspect.ismodule(value) or callable(value)
            ]
    return found


def _definitions(agent: type) -> list[ast.stmt]:
    """In a notebook a class may have no source, although its methods do."""
    return _parsed(agent) or [statement for value in vars(agent).values() for statement in _parsed(value)]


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
