"""Names in a user's class that are one slip away from a rule, and so would never be called."""

import multiprocessing
import warnings
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from types import CodeType
from weakref import WeakSet

from .source import own_classes

_LIKENESS = 0.8
_SHORT = 4  # letters; one more turns such a rule into another word, as die into diet
_SMALL_WORDS = {"be", "by", "do", "from", "get", "in", "on", "to", "upon", "with"}
_warned: WeakSet[type] = WeakSet()


def warn_of_slips(kind: type, rules: Collection[str]) -> None:
    """Once for each class, and not again in each worker."""
    if kind not in _warned and multiprocessing.current_process().name == "MainProcess":
        _warned.add(kind)
        for slip in slips(kind, rules):
            warnings.warn(slip, stacklevel=2)


def slips(kind: type, rules: Collection[str]) -> list[str]:
    """A name is no slip if the class uses it itself, or has the real rule too."""
    own = {name: each for each in own_classes(kind) for name in vars(each) if name[0] != "_"}
    inherited = {name for each in kind.__mro__ if each not in own_classes(kind) for name in vars(each)}
    used = {name for each in own_classes(kind) for name in _names_used(each)}
    found = []
    for name in sorted(own.keys() - inherited - used):
        is_method = callable(getattr(kind, name))
        alike = sorted(rule for rule in set(rules) - own.keys() if callable(getattr(kind, rule)) == is_method)
        if rule := _meant(name, alike, is_method):
            found.append(
                f"{own[name].__name__}.{name} is not a rule, so no event uses it. Did you mean {rule}?"
            )
    return found


def _meant(name: str, rules: list[str], is_method: bool) -> str | None:
    """A misspelling, or a rule with other small words."""
    by_letters = {_letters(rule): rule for rule in rules if len(rule) > _SHORT}
    if nearest := get_close_matches(_letters(name), by_letters, n=1, cutoff=_LIKENESS):
        return by_letters[nearest[0]]
    words = name.lower().split("_")
    for rule in rules if is_method else ():
        if _stem(words) == _stem(rule.split("_")) or name == f"{rule}s":
            return rule
    return None


def _stem(words: list[str]) -> list[str]:
    return [word for word in words if word not in _SMALL_WORDS]


def _letters(name: str) -> str:
    return name.lower().replace("_", "")


def _names_used(kind: type) -> Iterator[str]:
    """By any method but the one of that name. Text counts, as in `agents.do("feed")`."""
    for name, member in vars(kind).items():
        function = getattr(member, "fget", None) or getattr(member, "__func__", member)
        if code := getattr(function, "__code__", None):
            yield from (each for each in _names_in(code) if each != name)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str):
            yield constant
