"""The grammar of formulas. Users' text becomes a tree here, and is never run as code.

either  = both {"or" both}
both    = test {"and" test}
test    = "not" test | sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum     = term {("+" | "-") term}
term    = signed {("*" | "/") signed | power}        a power with no sign before it is multiplied
signed  = {"+" | "-"} power
power   = atom ["^" signed | superscript]
atom    = number | name | function "(" either {"," either} ")" | "(" either ")"
"""

import math
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce

from meanfield import limits
from meanfield.errors import InputError, unknown
from meanfield.law.formulas.conditions import (
    COMPARISONS,
    as_condition,
    both,
    compared,
    either,
    is_condition,
    opposite,
    where,
)
from meanfield.law.formulas.tree import FUNCTIONS, TIME, Formula, call, negated, number, product, total

from .tokens import Token, mistake, taken_apart, tokens, ways_to_read

_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_BUILT_IN = {"t": TIME, "pi": number(math.pi), "π": number(math.pi)}


def parse(
    text: str, names: Mapping[str, Formula], hints: Mapping[str, str] | None = None, *, is_rate: bool = False
) -> Formula:
    """`names` holds the leaf for each species and parameter; `hints` says why some other names are refused.

    A rate may compare only within brackets, since x - h > A is more likely a slip than a rate of 0 or 1.
    """
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"its {len(text):,} characters are above the limit of {limits.FORMULA_LENGTH:,}")
    return _Parser(text, names, hints or {}).whole(is_rate)


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Formula], hints: Mapping[str, str]) -> None:
        self._text, self._names, self._hints = text, names, hints
        self._tokens, self._place, self._depth = taken_apart(tokens(text), [*names, *hints]), 0, 0

    def whole(self, is_rate: bool) -> Formula:
        formula = self._sum() if is_rate else self._either()
        if self._sees(*COMPARISONS, "and", "or", "not"):
            raise self._mistake("a condition needs brackets here, as in where(x > A, h, 0) or h*(x > A)")
        if self._sees(","):
            raise self._mistake("a comma is out of place; numbers have a decimal point")
        if self._next.kind != "end":
            raise self._mistake(f"{self._next.text!r} closes nothing")
        return formula

    @property
    def _next(self) -> Token:
        return self._tokens[self._place]

    def _take(self) -> Token:
        self._place += 1
        return self._tokens[self._place - 1]

    def _sees(self, *signs: str) -> bool:
        return self._next.kind == "sign" and self._next.text in signs

    def _mistake(self, message: str, token: Token | None = None) -> InputError:
        return mistake(self._text, (token or self._next).start, message)

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > limits.FORMULA_NESTING:
            raise self._mistake(
                f"brackets and powers are nested beyond the limit of {limits.FORMULA_NESTING}"
            )
        yield
        self._depth -= 1

    def _either(self) -> Formula:
        return self._joined("or", either, lambda: self._joined("and", both, self._test))

    def _joined(
        self, word: str, join: Callable[[Formula, Formula], Formula], part: Callable[[], Formula]
    ) -> Formula:
        first, formula = self._next, part()
        while self._sees(word):
            self._take()
            formula = join(self._condition(formula, first), self._condition(at=self._next, formula=part()))
        return formula

    def _test(self) -> Formula:
        if self._sees("not"):
            self._take()
            with self._deeper():
                return opposite(self._condition(at=self._next, formula=self._test()))
        left, tests = self._sum(), []
        while self._sees(*COMPARISONS):
            sign, right = self._take().text, self._sum()
            tests.append(compared(left, sign, right))
            left = right
        return reduce(both, tests) if tests else left

    def _condition(self, formula: Formula, at: Token) -> Formula:
        """A parameter or a named quantity may stand for one."""
        if not (is_condition(formula) or formula.kind in ("parameter", "named")):
            raise self._mistake("a condition should stand here, such as x > A", at)
        return as_condition(
            formula.parts[0] if formula.kind == "named" and is_condition(formula.parts[0]) else formula
        )

    def _where(self) -> Formula:
        token = self._take()
        first = self._tokens[min(self._place + 1, len(self._tokens) - 1)]
        if not self._sees(*_BRACKETS) or len(arguments := self._bracketed()) != 3:
            raise self._mistake("where takes a condition and two values, as in where(x > A, h, 0)", token)
        return where(self._condition(arguments[0], first), *arguments[1:])

    def _sum(self) -> Formula:
        terms = [self._term()]
        while self._sees("+", "-"):
            terms.append(self._term())
        return total(terms)

    def _term(self) -> Formula:
        sides: dict[str, list[Formula]] = {"*": [self._signed()], "/": []}
        last = "*"
        while True:
            if self._sees("*", "/"):
                last = self._take().text
                sides[last].append(self._signed())
            elif self._next.kind in ("number", "raised"):
                raise self._mistake("a sign such as * or ^ is missing before this number")
            elif self._next.kind in ("name", "quoted") or self._sees(*_BRACKETS, "where"):
                if last == "/":
                    raise self._mistake(
                        "it is unclear whether this multiplies or divides; write a/(b*c) or a/b*c"
                    )
                sides["*"].append(self._power())
            else:
                return product(sides["*"]) / product(sides["/"])

    def _signed(self) -> Formula:
        minus = False
        while self._sees("+", "-"):
            minus ^= self._take().text == "-"
        return negated(self._power()) if minus else self._power()

    def _power(self) -> Formula:
        base = self._atom()
        if self._next.kind == "raised":
            return base ** self._number(self._take())
        if not self._sees("^"):
            return base
        self._take()
        with self._deeper():
            exponent = self._signed()
        last = self._tokens[self._place - 1]
        if last.kind in ("number", "name") and self._next.kind == "name" and self._next.start == last.stop:
            raise self._mistake("it is unclear whether this belongs to the power; write a^(2*b) or a^2*b")
        return base**exponent

    def _atom(self) -> Formula:
        if self._sees(*_BRACKETS):
            opening = self._next
            inner, *others = self._bracketed()
            if others:
                raise self._mistake("these brackets hold a comma; numbers have a decimal point", opening)
            return inner
        if self._sees("where"):
            return self._where()
        if self._next.kind == "number":
            return self._number(self._take())
        if self._next.kind not in ("name", "quoted"):
            found = "the formula ends" if self._next.kind == "end" else f"{self._next.text!r} stands"
            raise self._mistake(f"{found} where a number, a name or a bracket should")
        token = self._take()
        function = "log" if token.text == "ln" else token.text
        if token.kind == "name" and function in FUNCTIONS and self._sees(*_BRACKETS):
            return self._call(function, token)
        leaf = self._leaf(token)
        self._skip_argument(token, leaf)
        return leaf

    def _bracketed(self) -> list[Formula]:
        opening = self._take()
        with self._deeper():
            inner = [self._either()]
            while self._sees(","):
                self._take()
                inner.append(self._either())
        if not self._sees(_BRACKETS[opening.text]):
            raise self._mistake(f"{opening.text!r} is not closed by {_BRACKETS[opening.text]!r}", opening)
        self._take()
        return inner

    def _call(self, function: str, token: Token) -> Formula:
        arguments = self._bracketed()
        if function not in ("min", "max"):
            if len(arguments) > 1:
                raise self._mistake(f"{token.text} takes one argument, not {len(arguments)}", token)
            return call(function, *arguments)
        if not 2 <= len(arguments) <= limits.FORMULA_ARGUMENTS:
            raise self._mistake(f"{function} takes from 2 to {limits.FORMULA_ARGUMENTS} arguments", token)
        return reduce(lambda first, second: call(function, first, second), arguments)

    def _number(self, token: Token) -> Formula:
        suffix = token.text.lstrip("0123456789.")
        if suffix in self._names:
            raise self._mistake(
                f"{token.text} may be a number or a product with {suffix}; write * or e+", token
            )
        if not math.isfinite(float(token.text)):
            raise self._mistake("this number is too large", token)
        return number(float(token.text))

    def _leaf(self, token: Token) -> Formula:
        if token.kind == "name" and token.text == "t" and "t" in self._names:
            raise self._mistake(
                "t is the time, and also a name here; rename that, or write `t` for it", token
            )
        # Text from a PDF has its own letters for italics and subscripts.
        for name in (token.text, *(unicodedata.normalize(form, token.text) for form in ("NFKC", "NFD"))):
            if name in self._names:
                return self._names[name]
            if token.kind == "name" and name in _BUILT_IN:
                return _BUILT_IN[name]
        raise self._mistake(self._unknown(token.text), token)

    def _unknown(self, name: str) -> str:
        if name in self._hints:
            return self._hints[name]
        if name in (*FUNCTIONS, "ln"):
            return f"{name} needs brackets right after it, as in {name}(x)^2"
        if name == "e":
            return "e is not a parameter; write exp(...) for a power of Euler's number, or give it a value"
        if ways := ways_to_read(name, self._names, is_called=self._sees(*_BRACKETS)):
            return f"unknown name {name!r}. Did you mean {' or '.join('*'.join(way) for way in ways)}?"
        if self._sees(*_BRACKETS):
            return str(unknown("function or name", name, [*FUNCTIONS, "where", *self._names]))
        return f"{unknown('name', name, [*self._names, 't'])} A parameter needs a value."

    def _skip_argument(self, name: Token, leaf: Formula) -> None:
        """Papers write N(t) for a density, which must not be taken for a product with the time."""
        following = [token.text for token in self._tokens[self._place : self._place + 3]]
        if following[:2] != ["(", "t"] or self._next.start != name.stop or leaf.kind == "number":
            return
        if following[2] == ")" and leaf.kind == "species":
            self._place += 3
        elif following[2] in (")", "+", "-"):
            raise self._mistake(
                f"{name.text} is not a function, and there are no delays; write {name.text}*(...) for a product"
            )
