"""The numbers that an agent class states, which `agent.NAME` changes for one model and not for the class."""

import ast
from collections.abc import Collection, Mapping
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

from meanfield import Community, InputError
from meanfield.errors import finite, unknown
from meanfield.law.parameters import parameter_names

from .source import own_classes, statements_of

PREFIX = "agent."


def split_off(changes: Mapping[str, Any], community: Community) -> tuple[dict[str, float], dict[str, Any]]:
    """The values of agents' attributes, and the other changes. A species that is called agent keeps its names."""
    named = {name for name in changes if str(name).startswith(PREFIX)}
    named -= set(parameter_names(community) if named else ())
    return (
        {name: finite(name, value) for name, value in changes.items() if name in named},
        {name: value for name, value in changes.items() if name not in named},
    )


def stated_by(classes: Collection[type]) -> dict[str, float]:
    """Each public class attribute that is a number, as `agent.NAME`, with the value of the first class that has it."""
    found: dict[str, Any] = {}
    for kind in classes:
        for name in (name for each in reversed(own_classes(kind)) for name in vars(each)):
            value = getattr(kind, name, None)
            if name[0] != "_" and isinstance(value, Real) and not isinstance(value, bool):
                found.setdefault(PREFIX + name, value)
    return found


def attributes(
    values: Mapping[str, float], classes: Collection[type], model_class: type
) -> dict[type, dict[str, float]]:
    """For each class, those of the values that it has. A whole number stays one, so that `range` takes it."""
    if not values:
        return {}
    for name in values.keys() - (stated := stated_by(classes)).keys():
        advice = (
            f"Only a number in the body of an agent class can be set, such as {name.removeprefix(PREFIX)} = 1"
        )
        raise InputError(f"{unknown('parameter', name, stated)} {advice}")
    for kind in (model_class, *classes):
        for name in values.keys() & _read_from_a_class(kind, tuple(classes)):
            attribute = name.removeprefix(PREFIX)
            raise InputError(
                f"{name} cannot be set, since {kind.__name__} reads it from the class, which keeps its own value; "
                f"read it from an individual, as in self.{attribute}"
            )
    return {
        kind: {
            name.removeprefix(PREFIX): int(values[name])
            if isinstance(usual, Integral) and values[name].is_integer()
            else values[name]
            for name, usual in stated_by([kind]).items()
            if name in values
        }
        for kind in classes
    }


def attributes_of(kind: type, by_class: Mapping[type, dict[str, float]]) -> dict[str, float]:
    """A class that joins a model later has the values of the class that it derives from."""
    return next((by_class[each] for each in kind.__mro__ if each in by_class), {})


@lru_cache(maxsize=32)
def _read_from_a_class(kind: type, classes: tuple[type, ...]) -> set[str]:
    owners = {"cls"} | {each.__name__ for agent in classes for each in own_classes(agent)}
    return {
        PREFIX + node.attr
        for statement in statements_of(kind)
        for node in ast.walk(statement)
        if isinstance(node, ast.Attribute)
        and (
            (owner := ast.unparse(node.value)) in owners
            or owner.startswith(("type(", "super("))
            or owner.endswith(".__class__")
        )
    }
