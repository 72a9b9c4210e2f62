"""Importing our four packages where a user's own analysis.py or scenarios/ has taken one of their names.

Such a package is loaded under another name, and the user keeps theirs. Our modules then get an `__import__` of
their own that knows of this. Where no name is taken, which is usual, the packages are imported in the usual way.
"""

import builtins
import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from itertools import dropwhile
from pathlib import Path
from types import ModuleType
from typing import Any

PACKAGES = ("meanfield", "abm", "scenarios", "analysis")
_PREFIX = "syneco._"
_ROOT = Path(__file__).parents[1]


@cache
def own_packages() -> dict[str, ModuleType]:
    return {name: import_module(_other_names().get(name, name)) for name in PACKAGES}


def answer_to_other_names() -> None:
    """A worker process that is sent one of our functions under its other name must find it too."""
    sys.meta_path.insert(0, _Finder())


@cache
def _other_names() -> dict[str, str]:
    """For the first package whose name is taken, and for those after it, which import it."""
    return {name: _PREFIX + name for name in dropwhile(_is_ours, PACKAGES)}


def _is_ours(name: str) -> bool:
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
    return bool(
        spec and spec.origin and Path(spec.origin).resolve() == (_ROOT / name / "__init__.py").resolve()
    )


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, submodule = name.removeprefix(_PREFIX).partition(".")
        if not name.startswith(_PREFIX) or package not in PACKAGES:
            return None
        if submodule:
            spec = PathFinder.find_spec(name, path)
        else:
            spec = spec_from_file_location(name, _ROOT / package / "__init__.py")
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import_ours}
        super().exec_module(module)


def _import_ours(
    name: str, scope: Any = None, local: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    package, dot, submodule = name.partition(".")
    other_name = _other_names().get(package)
    if level or other_name is None:
        return builtins.__import__(name, scope, local, fromlist, level)
    module = builtins.__import__(other_name + dot + submodule, scope, local, fromlist)
    return module if fromlist else sys.modules[other_name]
