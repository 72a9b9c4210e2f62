"""Written-out equations as HTML that needs no script or font, and that wraps between terms."""

import re

from markupsafe import Markup, escape

_SYMBOL = re.compile(r"\b([aNd])(\d+)(?!\d)")
_POWER_OF_TEN = re.compile(r"(\d)e([+-])0*(\d+)")


def typeset(equation: str) -> Markup:
    """`equation` is a line such as "dN1/dt = a1 N1 - a11 N1²"."""
    derivative, total = str(escape(equation)).split(" = ")
    numerator = _symbols(derivative.removeprefix("d").removesuffix("/dt"))
    terms = re.split(r" (?=[+-] )", total)
    return Markup(
        f'<span class="fraction"><span>d{numerator}</span><span>d<i>t</i></span></span> = '
        + " ".join(f'<span class="term">{_symbols(term)}</span>' for term in terms)
    )


def _symbols(text: str) -> str:
    text = _POWER_OF_TEN.sub(lambda found: f"{found[1]} × 10<sup>{found[2].strip('+')}{found[3]}</sup>", text)
    return _SYMBOL.sub(r"<i>\1</i><sub>\2</sub>", text).replace("²", "<sup>2</sup>").replace("-", "−")
