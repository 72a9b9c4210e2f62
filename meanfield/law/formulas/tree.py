"""A formula as a tree of operations. Equal formulas are one object, so shared parts are worked on once."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "min", "max")


class Formula:
    """`kind` is a leaf ("number", "species", "parameter" or "time"), one of + * / ^, or one of FUNCTIONS.

    Three more kinds are ours. "gate" is a product that is 0 where its first part is, even if the second is
    undefined there. "if" is its second part where its first is positive, and otherwise its third; a user's
    comparisons are made of it. "named" is a named quantity, whose
    one part is its definition; it lasts only until the equations have been read.
    """

    __slots__ = ("__weakref__", "kind", "parts", "species", "timed", "value")
    kind: str
    parts: tuple["Formula", ...]
    value: Any
    species: frozenset[int]  # those that it depends on
    timed: bool

    @property
    def is_constant(self) -> bool:
        return not (self.species or self.timed)

    def __reduce__(self) -> tuple:
        return _made, (self.kind, self.parts, self.value)

    def __add__(self, other: "Formula | float") -> "Formula":
        return total([self, _formula(other)])

    def __sub__(self, other: "Formula | float") -> "Formula":
        return total([self, -_formula(other)])

    def __mul__(self, other: "Formula | float") -> "Formula":
        return product([self, _formula(other)])

    def __neg__(self) -> "Formula":
        return self * -1

    def __truediv__(self, other: "Formula | float") -> "Formula":
        divisor = _formula(other)
        return self if divisor is ONE or self is ZERO else _made("/", (self, divisor))

    def __pow__(self, other: "Formula | float") -> "Formula":
        exponent = _formula(other)
        if exponent is ZERO:
            return ONE
        return self if exponent is ONE else _made("^", (self, exponent))


_known: WeakValueDictionary[tuple, Formula] = WeakValueDictionary()


def _made(kind: str, parts: tuple[Formula, ...] = (), value: Hashable = None) -> Formula:
    if (formula := _known.get((kind, parts, value))) is not None:
        return formula
    formula = Formula()
    formula.kind, formula.parts, formula.value = kind, parts, value
    own: list[Any] = [value] if kind == "species" else []
    formula.species = frozenset(own).union(*(part.species for part in parts))
    formula.timed = kind == "time" or any(part.timed for part in parts)
    return _known.setdefault((kind, parts, value), formula)


def _formula(given: Formula | float) -> Formula:
    return given if isinstance(given, Formula) else number(given)


def number(value: float) -> Formula:
    return _made("number", value=float(value) + 0.0)


def density(species: int) -> Formula:
    return _made("species", value=int(species))


def parameter(key: Hashable) -> Formula:
    """A user's parameter has its name as the key. Ours have keys that are not text, so that none can clash."""
    return _made("parameter", value=key)


def named(name: str, definition: Formula) -> Formula:
    return _made("named", (definition,), name)


def forcing(of_time: Formula) -> Formula:
    """A leaf that stands for a formula of the time alone."""
    return _made("time", value=of_time)


ZERO, ONE, TIME = number(0), number(1), _made("time")


def total(parts: Iterable[Formula]) -> Formula:
    """Terms are never merged, since a birth and a death that cancel in the equations are still two events."""
    flat = [term for part in parts for term in _within("+", part) if term is not ZERO]
    return _made("+", tuple(flat)) if len(flat) > 1 else next(iter(flat), ZERO)


def product(parts: Iterable[Formula]) -> Formula:
    """Its numbers are multiplied together and come first."""
    flat = [factor for part in parts for factor in _within("*", part)]
    if ZERO in flat:
        return ZERO
    numeric = math.prod(factor.value for factor in flat if factor.kind == "number")
    kept = [number(numeric)] * (numeric != 1) + [factor for factor in flat if factor.kind != "number"]
    return _made("*", tuple(kept)) if len(kept) > 1 else next(iter(kept), ONE)


def _within(kind: str, formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if formula.kind == kind else (formula,)


def call(function: str, *arguments: Formula) -> Formula:
    return _made(function, arguments)


def gate(first: Formula, second: Formula) -> Formula:
    return (
        first * second if first.kind == "number" or second.kind == "number" else call("gate", first, second)
    )


def if_positive(condition: Formula, then: Formula, otherwise: Formula) -> Formula:
    return then if then is otherwise else call("if", condition, then, otherwise)


def less_one(formula: Formula) -> Formula:
    return number(formula.value - 1) if formula.kind == "number" else formula - 1


def is_negated(formula: Formula) -> bool:
    """Whether it is written with a minus sign in front."""
    while formula.kind == "/":
        formula = formula.parts[0]
    first = _within("*", formula)[0]
    return first.kind == "number" and first.value < 0


def negated(formula: Formula) -> Formula:
    """With the sign in a quotient's numerator, where `is_negated` looks for it."""
    return negated(formula.parts[0]) / formula.parts[1] if formula.kind == "/" else -formula


def in_order(formulas: Iterable[Formula]) -> list[Formula]:
    """Every part once, each after its own parts. Derivatives can be too deep for recursion."""
    done: dict[Formula, None] = {}
    waiting = [(formula, False) for formula in formulas][::-1]
    while waiting:
        formula, parts_done = waiting.pop()
        if parts_done:
            done[formula] = None
        elif formula not in done:
            waiting += [(formula, True), *((part, False) for part in reversed(formula.parts))]
    return list(done)


def rebuilt(formula: Formula, parts: list[Formula]) -> Formula:
    """The same operation on other parts."""
    match formula.kind:
        case "+":
            return total(parts)
        case "*":
            return product(parts)
        case "/":
            return parts[0] / parts[1]
        case "^":
            return parts[0] ** parts[1]
        case "gate":
            return gate(*parts)
        case "named":
            return named(formula.value, *parts)
    return call(formula.kind, *parts) if parts else formula


def rewritten(formula: Formula, rule: Callable[[Formula, list[Formula]], Formula]) -> Formula:
    """From the leaves up. The rule is given each part, and what that part's own parts have become."""
    new: dict[Formula, Formula] = {}
    for each in in_order([formula]):
        new[each] = rule(each, [new[part] for part in each.parts])
    return new[formula]


def substituted(formula: Formula, replacements: Mapping[Formula, Formula]) -> Formula:
    return rewritten(formula, lambda each, parts: replacements.get(each) or rebuilt(each, parts))


def unnamed(formula: Formula) -> Formula:
    """With each named quantity written out."""
    if all(each.kind != "named" for each in in_order([formula])):
        return formula
    return rewritten(formula, lambda each, parts: parts[0] if each.kind == "named" else rebuilt(each, parts))


def pulled_out(
    formula: Formula, belongs: Callable[[Formula], bool], stand_in: Callable[[Formula], Formula]
) -> Formula:
    """With a stand-in for each largest part that `belongs`, after gathering those of each product and sum."""

    def as_product(each: Formula, parts: list[Formula]) -> Formula:
        divides = each.kind == "/" and belongs(each.parts[1]) and not belongs(each)
        return parts[0] * (ONE / parts[1]) if divides else rebuilt(each, parts)

    def gather(each: Formula, parts: list[Formula]) -> Formula:
        if belongs(each):
            return each
        own = [old for old in each.parts if belongs(old)]
        if each.kind in "+*" and own:
            others = [new for old, new in zip(each.parts, parts, strict=True) if not belongs(old)]
            return rebuilt(each, [stand_in(rebuilt(each, own)), *others])
        return rebuilt(
            each, [stand_in(old) if belongs(old) else new for old, new in zip(each.parts, parts, strict=True)]
        )

    return stand_in(formula) if belongs(formula) else rewritten(rewritten(formula, as_product), gather)
