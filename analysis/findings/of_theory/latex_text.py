"""Users' text in a LaTeX document, such that pdfLaTeX prints it and runs none of it."""

import unicodedata
from collections.abc import Iterable

import sympy

_ESCAPES = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "-": "-{}",  # two would join into a dash
    ",": ",{}",
}


def escape(text: str) -> str:
    return "".join(_ESCAPES.get(letter, letter) for letter in unicodedata.normalize("NFC", text))


def declarations(texts: Iterable[str]) -> list[str]:
    """Preamble lines for the characters at which pdfLaTeX would stop: Greek as maths, others by code point."""
    foreign = sorted({letter for text in texts for letter in escape(text) if not letter.isascii()})
    return [
        rf"\ifPDFTeX\ifcsname u8:\detokenize{{{letter}}}\endcsname\else"
        rf"\DeclareUnicodeCharacter{{{ord(letter):04X}}}{{{_stand_in(letter)}}}\fi\fi"
        for letter in foreign
    ]


def _stand_in(letter: str) -> str:
    match unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", "SMALL" | "CAPITAL" as case, "LETTER", name] if letter.lower() <= "ω":
            return rf"\ensuremath{{{sympy.latex(sympy.Symbol(name.lower() if case == 'SMALL' else name.title()))}}}"
    return f"[U+{ord(letter):04X}]"
