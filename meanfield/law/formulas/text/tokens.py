"""A formula's text as a list of numbers, names and signs, and errors that point into it."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from meanfield import limits
from meanfield.errors import InputError
from meanfield.law.formulas.conditions import COMPARISONS
from meanfield.law.formulas.tree import FUNCTIONS
from meanfield.text import printable

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("·×∗⋅∙", "*") | dict.fromkeys("÷∕⁄", "/"))
NAME = rf"[^\W\d{_RAISED}¼½¾][^\W{_RAISED}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<raised>⁻?[{_RAISED}]+)
    |(?P<name>{NAME})
    |(?P<quoted>`(?:[^`]|``)+`)
    |(?P<sign>\*\*|[<>=!]=|[-+*/^,()\[\]{{}}<>≤≥≠⩽⩾])
    |(?P<space>[\s\u200b\ufeff]+)""",
    re.VERBOSE,
)
_HINTS = {
    "=": "give only the right-hand side of an equation, and compare with ==",
    "'": "give only the right-hand side of an equation",
    "`": "a name that opens with a backtick must close with one",
    "√": "write sqrt(...)",
    "|": "write abs(...), or the word or",
    "%": "write a share as a decimal number, such as 0.05",
    "\\": "write the formula without LaTeX, as in a*x/(1 + x)",
    "&": "write and",
    "!": "write not",
    ".": "put a name that holds a dot in backticks",
}
_SPELLINGS = {"**": "^", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
_LOGIC = (
    "and",
    "or",
    "not",
    "where",
)  # which are names, or products of names, in a formula that compares nothing
_CALLED, _GIVEN = (*FUNCTIONS, "ln"), ("t", "pi", "π")
# Functions that a user may try. Before a bracket they are never products, although t*a*n could be one.
_NOT_OFFERED = "tan cot sec asin acos atan sinh cosh erf pow mod sign sgn step floor ceil round sum if lg"
_SHOWN = 50  # characters on either side of a mistake


class Token(NamedTuple):
    kind: str  # number, raised, name, quoted, sign or end
    text: str
    start: int
    stop: int


def tokens(text: str) -> list[Token]:
    found, place = [], 0
    # An accent that is stored apart from its letter belongs to the name.
    plain = "".join("_" if unicodedata.category(sign)[0] == "M" else sign for sign in text.translate(_SIGNS))
    while place < len(text):
        match = _TOKEN.match(plain, place)
        if not match:
            hint = f"; {_HINTS[text[place]]}" if text[place] in _HINTS else ""
            raise mistake(text, place, f"{text[place]!r} has no meaning in a formula{hint}")
        kind, word = str(match.lastgroup), match[0]
        if kind == "name":
            word = text[place : match.end()]
        elif kind == "quoted":
            word = text[place + 1 : match.end() - 1].replace("``", "`")
        elif kind == "raised":
            word = word.translate(_LOWERED)
        if kind != "space":
            found.append(
                Token(kind, _SPELLINGS.get(word, word) if kind == "sign" else word, place, match.end())
            )
        place = match.end()
    return [*found, Token("end", "", len(text), len(text))]


def taken_apart(found: list[Token], names: Collection[str]) -> list[Token]:
    """With each unknown name that is known names run together, as `βSI` is, in its parts; if in one way only.

    The words of logic become signs.
    """
    known, apart = set(names), []
    compares = any(token.kind == "sign" and token.text in COMPARISONS for token in found)
    for token, following in zip(found, [*found[1:], None], strict=True):
        is_called = following is not None and following.kind == "sign" and following.text in "([{"
        ways = ways_to_read(token.text, known, is_called=is_called) if token.kind == "name" else []
        if (
            token.kind == "name"
            and token.text in _LOGIC
            and token.text not in known
            and (compares or not ways)
        ):
            apart.append(token._replace(kind="sign"))
            continue
        if len(ways) != 1:
            apart.append(token)
            continue
        place = token.start
        for part in ways[0]:
            apart.append(Token("name", part, place, place + len(part)))
            place += len(part)
    return apart


def ways_to_read(word: str, names: Collection[str], *, is_called: bool = False) -> list[list[str]]:
    """As a product of names, which may end in a function if a bracket follows. Two ways at most are given."""

    def is_known(part: str) -> bool:
        forms = (part, *(unicodedata.normalize(form, part) for form in ("NFKC", "NFD")))
        return any(form in names or form in _GIVEN for form in forms)

    if (
        is_known(word)
        or word in _CALLED
        or (is_called and word in _NOT_OFFERED.split())
        or len(word) > limits.NAME_LENGTH
    ):
        return []
    ways: dict[int, list[list[str]]] = {len(word): [[]]}  # by where they start
    for start in reversed(range(len(word))):
        ways[start] = [
            [word[start:stop], *rest]
            for stop in range(start + 1, len(word) + 1)
            if ways[stop]
            and (is_known(word[start:stop]) or (is_called and word[start:] == word[start:stop] in _CALLED))
            for rest in ways[stop]
        ][:2]
    return ways[0]


def mistake(text: str, place: int, message: str) -> InputError:
    first = max(0, place - _SHOWN)
    excerpt = printable(text[first : place + _SHOWN])
    return InputError(f"at character {place + 1}, {message}\n    {excerpt}\n    {' ' * (place - first)}^")
