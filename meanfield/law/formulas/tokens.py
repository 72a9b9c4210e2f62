"""A formula's text as a list of numbers, names and signs, and errors that point into it."""

import re
import unicodedata
from typing import NamedTuple

from meanfield.errors import InputError

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("·×∗⋅∙", "*") | dict.fromkeys("÷∕⁄", "/"))
NAME = rf"[^\W\d{_RAISED}¼½¾][^\W{_RAISED}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<raised>⁻?[{_RAISED}]+)
    |(?P<name>{NAME})
    |(?P<quoted>`(?:[^`]|``)+`)
    |(?P<sign>\*\*|[-+*/^,()\[\]{{}}])
    |(?P<space>[\s\u200b\ufeff]+)""",
    re.VERBOSE,
)
_HINTS = {
    "=": "give only the right-hand side of an equation",
    "'": "give only the right-hand side of an equation",
    "`": "a name that opens with a backtick must close with one",
    "√": "write sqrt(...)",
    "|": "write abs(...)",
    "%": "write a share as a decimal number, such as 0.05",
    "\\": "write the formula without LaTeX, as in a*x/(1 + x)",
    "<": "there are no comparisons; use min, max or an intervention",
    ">": "there are no comparisons; use min, max or an intervention",
    ".": "put a name that holds a dot in backticks",
}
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
            found.append(Token(kind, "^" if (kind, word) == ("sign", "**") else word, place, match.end()))
        place = match.end()
    return [*found, Token("end", "", len(text), len(text))]


def mistake(text: str, place: int, message: str) -> InputError:
    first = max(0, place - _SHOWN)
    excerpt = "".join(letter if letter.isprintable() else " " for letter in text[first : place + _SHOWN])
    return InputError(f"at character {place + 1}, {message}\n    {excerpt}\n    {' ' * (place - first)}^")
