"""Written-out equations as HTML that needs no script, font or style sheet, and that wraps between terms."""

import re
from collections.abc import Mapping, Sequence

from markupsafe import Markup, escape

_MOST_EQUATIONS = 24
_SYMBOL = re.compile(r"\b([aNd])(\d+)(?!\d)")
_DERIVATIVE = re.compile(r"d(\w+|`.+?`)/dt = (.*)")
_POWER = re.compile(r"(\^|\*\*) ?([\w.]+)(?![\w.(])")
_POWER_OF_TEN = re.compile(r"(\d)e([+-])0*(\d+)")
_LINE = "font-family: Cambria, Georgia, serif; margin: .3em 0 .5em; padding-left: 3.4em; text-indent: -3.4em"
_UNBROKEN = "display: inline-block; text-indent: 0; white-space: nowrap"
_FRACTION = f"{_UNBROKEN}; vertical-align: middle; text-align: center; line-height: 1.3"


def typeset(titled: Mapping[str, Sequence[str]]) -> Markup:
    """Each set of equations under its title. An equation is a line such as "dN1/dt = a1 N1 - a11 N1²"."""
    parts = []
    for title, equations in titled.items():
        parts.append(_remark(title))
        parts += map(_equation, equations[:_MOST_EQUATIONS])
        if len(equations) > _MOST_EQUATIONS:
            parts.append(
                _remark(f"These are the first {_MOST_EQUATIONS} of {len(equations)}; syneco show prints all.")
            )
    return Markup("\n").join(parts)


def _remark(text: str) -> Markup:
    return Markup('<p style="opacity: .7; margin: .5em 0 .2em">{}</p>').format(text)


def _equation(line: str) -> Markup:
    found = _DERIVATIVE.fullmatch(str(escape(line)))
    if not found:
        return Markup('<p style="{}">{}</p>').format(_LINE, line)
    numerator, total = _symbols(found[1]), found[2]
    denominator = '<span style="display: block; border-top: 1px solid">d<i>t</i></span>'
    terms = [f'<span style="{_UNBROKEN}">{_symbols(term)}</span>' for term in re.split(r" (?=[+-] )", total)]
    return Markup(
        f'<p style="{_LINE}"><span style="{_FRACTION}">d{numerator}{denominator}</span> = {" ".join(terms)}</p>'
    )


def _symbols(text: str) -> str:
    if "`" in text:  # a name in backticks stays as it is
        return text
    text = _POWER_OF_TEN.sub(lambda found: f"{found[1]} × 10<sup>{found[2].strip('+')}{found[3]}</sup>", text)
    text = _POWER.sub(r"<sup>\2</sup>", _SYMBOL.sub(r"<i>\1</i><sub>\2</sub>", text).replace("²", "^2"))
    return text.replace("-", "−").replace("**", "^").replace("*", "·")
