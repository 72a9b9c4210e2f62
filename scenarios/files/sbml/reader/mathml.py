"""libSBML's trees of MathML as our formulas."""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from itertools import product as cases
from types import ModuleType
from typing import TYPE_CHECKING, Any

from meanfield import InputError
from meanfield.law.formulas.conditions import (
    as_condition,
    both,
    compared,
    either,
    gaps_of,
    opposite,
    where,
    with_gaps,
)
from meanfield.law.formulas.evaluation import value_of
from meanfield.law.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Formula,
    call,
    in_order,
    negated,
    number,
    product,
    total,
)

if TYPE_CHECKING:
    import libsbml as sbml

_MOST_NODES = 20_000  # in one formula, once its functions and rules are written out
_DEEPEST = 100
_MOST_COMPARISONS = 8
_AS_OURS = {"abs": "abs", "cos": "cos", "exp": "exp", "ln": "log", "sin": "sin", "tanh": "tanh"}
_DERIVED: dict[str, Callable[[Formula], Formula]] = {
    "tan": lambda x: call("sin", x) / call("cos", x),
    "sinh": lambda x: (call("exp", x) - call("exp", -x)) * 0.5,
    "cosh": lambda x: (call("exp", x) + call("exp", -x)) * 0.5,
}
_COMPARISONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_LOGIC: dict[str, Callable[[Formula, Formula], Formula]] = {
    "and": both,
    "or": either,
    "xor": lambda first, second: both(either(first, second), opposite(both(first, second))),
    "implies": lambda first, second: either(opposite(first), second),
}


class MathReader:
    """`meaning` gives the formula for an id."""

    def __init__(self, libsbml: ModuleType, model: "sbml.Model", meaning: Callable[[str], Formula]) -> None:
        self._libsbml, self._model, self._meaning = libsbml, model, meaning
        self._nodes = self._depth = 0

    def formula(self, node: "sbml.ASTNode", local: Mapping[str, Formula] | None = None) -> Formula:
        if node is None:
            raise InputError("its formula is missing")
        self._nodes, self._depth = self._nodes * bool(self._depth) + 1, self._depth + 1
        try:
            if self._nodes > _MOST_NODES or self._depth > _DEEPEST:
                raise InputError("its formula is too large, or is defined by itself")
            return self._read(node, local or {})
        finally:
            self._depth -= 1

    def _read(self, node: "sbml.ASTNode", local: Mapping[str, Formula]) -> Formula:
        sbml, kind = self._libsbml, node.getType()
        if node.isNumber() or kind in (sbml.AST_CONSTANT_E, sbml.AST_CONSTANT_PI, sbml.AST_NAME_AVOGADRO):
            value = {sbml.AST_CONSTANT_E: math.e, sbml.AST_CONSTANT_PI: math.pi}.get(kind, node.getValue())
            if not math.isfinite(value):
                raise InputError(f"its formula holds the number {value}")
            return number(float(f"{value:.15g}") if kind == sbml.AST_REAL_E else value)
        if kind == sbml.AST_NAME_TIME:
            return TIME
        if kind == sbml.AST_NAME:
            return local.get(node.getName()) or self._meaning(node.getName())
        if kind == sbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(node, local)
        if kind in (sbml.AST_CONSTANT_TRUE, sbml.AST_CONSTANT_FALSE):
            return number(kind == sbml.AST_CONSTANT_TRUE)
        if kind == sbml.AST_FUNCTION_RATE_OF:
            raise _unsupported("rateOf")
        if not node.hasCorrectNumberArguments():
            raise InputError(
                f"its formula gives {node.getName() or node.getCharacter()} the wrong number of arguments"
            )
        parts = [self.formula(child, local) for child in self._operands(node)]
        if kind == sbml.AST_FUNCTION_DELAY:
            if parts[1] is not ZERO:
                raise InputError(
                    "its formula uses a value from an earlier time (delay), and no past is kept here"
                )
            return parts[0]
        if kind == sbml.AST_FUNCTION:
            return self._defined(node.getName(), parts)
        return _operation(node.getCharacter() if node.isOperator() else node.getName(), parts)

    def _operands(self, node: "sbml.ASTNode") -> list[Any]:
        """A long sum or product may come as a deep tree of pairs."""
        kind, operands = node.getType(), []
        waiting = _children(node)[::-1]
        while waiting:
            child = waiting.pop()
            if child.getType() == kind and kind in (self._libsbml.AST_PLUS, self._libsbml.AST_TIMES):
                waiting += _children(child)[::-1]
            else:
                operands.append(child)
        return operands

    def _defined(self, name: str, arguments: list[Formula]) -> Formula:
        definition = self._model.getFunctionDefinition(name)
        if definition is None or definition.getNumArguments() != len(arguments):
            raise InputError(
                f"its formula calls {name}, which is not defined with {len(arguments)} arguments"
            )
        names = [definition.getArgument(k).getName() for k in range(len(arguments))]
        return self.formula(definition.getBody(), dict(zip(names, arguments, strict=True)))

    def _piecewise(self, node: "sbml.ASTNode", local: Mapping[str, Formula]) -> Formula:
        parts = [self.formula(child, local) for child in _children(node)]
        conditions = [as_condition(each) for each in parts[1::2]]
        if len(parts) % 2 == 0:
            if not _leave_no_case(conditions):
                raise InputError(
                    "its piecewise has no otherwise, and so no value where all its conditions fail"
                )
            parts, conditions = parts[:-1], conditions[:-1]
        formula = parts[-1]
        for condition, value in zip(conditions[::-1], parts[:-1:2][::-1], strict=True):
            formula = where(condition, value, formula)
        return formula


def _leave_no_case(conditions: list[Formula]) -> bool:
    """Whether one of them is true, whatever their comparisons give."""
    if not conditions or len(gaps := gaps_of(conditions)) > _MOST_COMPARISONS:
        return False
    some = reduce(either, conditions)
    for signs in cases((ZERO, ONE), repeat=len(gaps)):
        known = dict(zip(gaps, signs, strict=True))
        truth = with_gaps(some, partial(_as_known, known))
        if any(not part.parts and part.kind != "number" for part in in_order([truth])) or not value_of(
            truth, {}
        ):
            return False
    return True


def _as_known(known: Mapping[Formula, Formula], gap: Formula) -> Formula:
    return known.get(gap, gap)


def _children(node: "sbml.ASTNode") -> list[Any]:
    return [node.getChild(k) for k in range(node.getNumChildren())]


def _operation(name: str, parts: list[Formula]) -> Formula:
    match name, parts:
        case "+", _:
            return total(parts)
        case "*", _:
            return product(parts)
        case "-", [*first, last]:
            return total([*first, negated(last)])
        case "/", [above, below]:
            return above / below
        case "^" | "power", [base, exponent]:
            return base**exponent
        case "root", [degree, base]:
            return call("sqrt", base) if degree is number(2) else base ** (ONE / degree)
        case "log", [base, argument]:
            return call("log", argument) / call("log", base)
        case "min" | "max", [_, *_]:
            return reduce(lambda first, second: call(name, first, second), parts)
        case _, [_, _, *_] if name in _COMPARISONS:
            return reduce(
                both, (compared(left, _COMPARISONS[name], right) for left, right in pairwise(parts))
            )
        case "not", [argument]:
            return opposite(as_condition(argument))
        case "and" | "or" | "xor", []:
            return number(name == "and")
        case _, [_, *_] if name in _LOGIC:
            return reduce(_LOGIC[name], map(as_condition, parts))
        case _, [argument] if name in _AS_OURS:
            return call(_AS_OURS[name], argument)
        case _, [argument] if name in _DERIVED:
            return _DERIVED[name](argument)
    raise _unsupported(name)


def _unsupported(name: str | None) -> InputError:
    return InputError(f"its formula uses {name}, which our formulas do not have")
