"""libSBML's trees of MathML as our formulas."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from meanfield import InputError
from meanfield.law.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Formula,
    call,
    if_positive,
    negated,
    number,
    product,
    total,
)

_MOST_NODES = 20_000  # in one formula, once its functions and rules are written out
_DEEPEST = 100
_AS_OURS = {"abs": "abs", "cos": "cos", "exp": "exp", "ln": "log", "sin": "sin", "tanh": "tanh"}
_DERIVED: dict[str, Callable[[Formula], Formula]] = {
    "tan": lambda x: call("sin", x) / call("cos", x),
    "sinh": lambda x: (call("exp", x) - call("exp", -x)) * 0.5,
    "cosh": lambda x: (call("exp", x) + call("exp", -x)) * 0.5,
}


class MathReader:
    """`meaning` gives the formula for an id. A `piecewise` is kept only in the shape "this while that, else 0"."""

    def __init__(self, libsbml: Any, model: Any, meaning: Callable[[str], Formula]) -> None:
        self._libsbml, self._model, self._meaning = libsbml, model, meaning
        self._nodes = self._depth = 0

    def formula(self, node: Any, local: Mapping[str, Formula] | None = None) -> Formula:
        if node is None:
            raise InputError("its formula is missing")
        self._nodes, self._depth = self._nodes * bool(self._depth) + 1, self._depth + 1
        try:
            if self._nodes > _MOST_NODES or self._depth > _DEEPEST:
                raise InputError("its formula is too large, or is defined by itself")
            return self._read(node, local or {})
        finally:
            self._depth -= 1

    def _read(self, node: Any, local: Mapping[str, Formula]) -> Formula:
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
            return self._guarded(node, local)
        if kind in (sbml.AST_FUNCTION_DELAY, sbml.AST_FUNCTION_RATE_OF) or node.isBoolean():
            raise _unsupported("delay" if kind == sbml.AST_FUNCTION_DELAY else node.getName())
        if not node.hasCorrectNumberArguments():
            raise InputError(
                f"its formula gives {node.getName() or node.getCharacter()} the wrong number of arguments"
            )
        parts = [self.formula(child, local) for child in self._operands(node)]
        if kind == sbml.AST_FUNCTION:
            return self._defined(node.getName(), parts)
        return _operation(node.getCharacter() if node.isOperator() else node.getName(), parts)

    def _operands(self, node: Any) -> list[Any]:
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

    def _guarded(self, node: Any, local: Mapping[str, Formula]) -> Formula:
        sbml, children = self._libsbml, _children(node)
        if len(children) != 3 or self.formula(children[2], local) is not ZERO:
            raise _unsupported("piecewise")
        formula, conditions = self.formula(children[0], local), [children[1]]
        while conditions:
            condition = conditions.pop()
            if condition.getType() == sbml.AST_LOGICAL_AND:
                conditions += _children(condition)
            elif condition.getType() == sbml.AST_RELATIONAL_GT and condition.getNumChildren() == 2:
                left, right = (self.formula(side, local) for side in _children(condition))
                formula = if_positive(left - right, formula, ZERO)
            else:
                raise _unsupported("piecewise")
        return formula


def _children(node: Any) -> list[Any]:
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
        case _, [argument] if name in _AS_OURS:
            return call(_AS_OURS[name], argument)
        case _, [argument] if name in _DERIVED:
            return _DERIVED[name](argument)
    raise _unsupported(name)


def _unsupported(name: str | None) -> InputError:
    return InputError(f"its formula uses {name or 'a comparison'}, which our formulas do not have")
