"""HTML for a notebook's display of our objects. Users' text stays text in it, even to MathJax."""

from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

_MOST_ROWS = 64


def paragraph(text: str) -> Markup:
    return Markup("<p>{}</p>").format(text)


def table(frame: Any) -> Markup:
    """Of a DataFrame, or of what makes one."""
    import pandas as pd

    return Markup(
        pd.DataFrame(frame).to_html(
            index=False, escape=True, border=0, na_rep="", float_format="{:.5g}".format, max_rows=_MOST_ROWS
        )
    )


def row(values: Mapping[str, Any]) -> Markup:
    return table([values])


def displayed(*parts: Markup) -> str:
    return str(Markup('<div class="tex2jax_ignore mathjax_ignore">{}</div>').format(Markup("").join(parts)))
