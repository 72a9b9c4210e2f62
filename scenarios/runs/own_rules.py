"""A user's classes and reporters: loading them from files, knowing when they have changed, and sending them on."""

import ast
import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from abm.own_rules.rules import OwnRules
from abm.own_rules.source import own_classes, statements_of
from abm.own_rules.user_code import is_users, naming_the_users_line
from meanfield import InputError
from meanfield.errors import unknown


class RuleFiles(NamedTuple):
    """Own rules as the command line names them. Each field holds the text of the flag of its name."""

    agent: Sequence[str] = ()
    model_class: str | None = None
    model_reporter: Sequence[str] = ()
    agent_reporter: Sequence[str] = ()

    def load(self, species: Sequence[str]) -> OwnRules:
        """Runs each file once. It may import the files beside it."""
        if not any(self):
            return OwnRules()
        from abm import CommunityModel, Individual

        files, agents = _Files(), {}
        for text in self.agent:
            name, reference = _species_and_reference(text, species)
            if name in agents:
                raise InputError(f"--agent gives two classes for {name or 'all species'}")
            agents[name] = files.subclass("--agent", reference, Individual)
        return OwnRules(
            agents.pop(None, None),
            {str(name): agent for name, agent in agents.items()},
            files.subclass("--model-class", self.model_class, CommunityModel) if self.model_class else None,
            files.reporters("--model-reporter", self.model_reporter),
            files.reporters("--agent-reporter", self.agent_reporter),
        )


def _species_and_reference(text: str, species: Sequence[str]) -> tuple[str | None, str]:
    """Names of species and of files may both hold "="."""
    for name in sorted(species, key=len, reverse=True):
        if text.startswith(f"{name}="):
            return name, text.removeprefix(f"{name}=")
    if "=" in text and not Path(text.rpartition(":")[0]).is_file():
        raise unknown("species in --agent:", text.partition("=")[0], species)
    return None, text


class _Files:
    def __init__(self) -> None:
        self._earlier = dict(sys.modules)

    def subclass(self, flag: str, reference: str, base: type) -> type:
        path, name = _split(flag, reference, "CLASS")
        classes = {
            key: value
            for key, value in vars(self._module(path)).items()
            if isinstance(value, type) and issubclass(value, base) and value is not base
        }
        if name not in classes:
            raise unknown(f"subclass of abm.{base.__name__} in {path}:", name, classes)
        return classes[name]

    def reporters(self, flag: str, texts: Sequence[str]) -> dict[str, Any]:
        """Each is an attribute or a function, and has its name."""
        found: dict[str, Any] = {}
        for text in texts:
            name = text
            reporter: Any = text
            if ":" in text or text.endswith(".py"):
                path, name = _split(flag, text, "FUNCTION")
                members = vars(self._module(path))
                functions = {key: value for key, value in members.items() if inspect.isfunction(value)}
                if name not in functions:
                    raise unknown(f"function in {path}:", name, functions)
                reporter = functions[name]
            if found.setdefault(name, reporter) != reporter:
                raise InputError(f"{flag} gives two reporters called {name}")
        return found

    def _module(self, path: Path) -> ModuleType:
        """One that another of the files has imported is not run again, so that each class exists once."""
        path = path.absolute()
        for name, module in list(sys.modules.items()):
            if module is not self._earlier.get(name) and getattr(module, "__dict__", {}).get(
                "__file__"
            ) == str(path):
                return module
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # last, so that no file there hides one of our packages
        spec = importlib.util.spec_from_file_location(_free_name(path), path)
        assert spec is not None and spec.loader is not None  # noqa: PT018
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        with naming_the_users_line():
            spec.loader.exec_module(module)
        return module


def _split(flag: str, reference: str, kind: str) -> tuple[Path, str]:
    file, _, name = reference.rpartition(":")
    path = Path(file)
    if path.suffix != ".py" or not name:
        raise InputError(f"{flag} takes FILE.py:{kind}, not {reference!r}")
    if not path.is_file():
        raise InputError(f"{flag} names the file {path}, which is not there")
    return path, name


def _free_name(path: Path) -> str:
    """Its own, if that is what an import of the name would find."""
    with suppress(ValueError):  # from a module that has no spec, such as __main__
        if path.stem.isidentifier() and getattr(importlib.util.find_spec(path.stem), "origin", None) == str(
            path
        ):
            return path.stem
    return f"syneco_own_rules_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"


def rules_digest(rules: OwnRules) -> str | None:
    """Of the classes' source and of what they use in their own files, apart from comments and layout.

    None if no source can be found.
    """
    texts = sorted({ast.unparse(statement) for each in rules.classes for statement in statements_of(each)})
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:32] if texts else None


@contextmanager
def pickled_by_value(rules: OwnRules) -> Iterator[None]:
    """Within it, cloudpickle sends the code of the user's modules, which a worker may not have."""
    import cloudpickle

    sent = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in _users_modules(rules) if module.__name__ not in sent]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _users_modules(rules: OwnRules) -> set[ModuleType]:
    """Those that define the classes and reporters, and the user's others that these refer to."""
    found: set[ModuleType] = set()
    waiting: list[object] = [each for kind in rules.classes for each in own_classes(kind)]
    for reporter in (*rules.model_reporters.values(), *rules.agent_reporters.values()):
        function = reporter[0] if isinstance(reporter, list) else reporter
        waiting.append(getattr(function, "func", function))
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
