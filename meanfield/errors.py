"""The errors that callers are meant to catch, and the checks that raise them."""

import difflib
import importlib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from types import ModuleType
from typing import Any

_FEW_OPTIONS, _MOST_OPTIONS = 8, 24  # listed beside a suggestion; listed without one
_LONGEST_NAME = 300  # matching takes the square of the length


class InputError(ValueError):
    """Something the caller gave is wrong; the message names it."""


class NotApplicableError(ValueError):
    """The input is valid, but this piece of theory has no answer for it; the message says why."""


@contextmanager
def prefixed(place: str) -> Iterator[None]:
    """Says where an InputError from within arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """An error for a name that is not in `valid`, with the nearest spelling."""
    options = list(valid)
    by_folded = {option.casefold(): option for option in options}
    nearest = difflib.get_close_matches(str(name).casefold()[:_LONGEST_NAME], by_folded, n=1, cutoff=0.5)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    if options and (len(options) <= _FEW_OPTIONS or not nearest):
        ending = ", ..." if len(options) > _MOST_OPTIONS else "."
        hint += f" Choose from: {', '.join(options[:_MOST_OPTIONS])}{ending}"
    return InputError(f"unknown {what} {name!r}.{hint}")


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}")
    return number


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def non_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must not be negative, but is {number:g}")
    return number


def whole(name: str, value: object, least: int, most: int) -> int:
    number = finite(name, value)
    if not number.is_integer() or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value}")
    exact = value if isinstance(value, int) else int(number)
    if exact > most:
        raise InputError(f"{name} is {exact:,}, above the limit of {most:,}")
    return exact


def instance(name: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not the {type(value).__name__} {value!r:.60}")
    return value


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'this needs the {extra!r} extra ({error}). Add it with: pip install "syneco[{extra}]"'
        ) from error
