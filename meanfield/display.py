"""How our objects show in a notebook and at a prompt. Users' text stays text in the HTML, even to MathJax."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

if TYPE_CHECKING:
    import pandas as pd

Parts = Iterable["str | pd.DataFrame"]
_MOST_ROWS, _MOST_AT_A_PROMPT = 64, 16


class Brief:
    """A result that shows as a few sentences and small tables. A dataclass needs `repr=False` to inherit that."""

    def _brief(self) -> Parts:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(
            part if isinstance(part, str) else _as_text(part) for part in self._brief() if len(part)
        )

    def _repr_html_(self) -> str:
        return displayed(
            *(
                paragraph(part) if isinstance(part, str) else table(part)
                for part in self._brief()
                if len(part)
            )
        )


def _as_text(frame: "pd.DataFrame") -> str:
    return frame.to_string(
        index=False, na_rep="", float_format="{:.5g}".format, max_rows=_MOST_AT_A_PROMPT, max_cols=_MOST_AT_A_PROMPT,
        max_colwidth=48,
    )  # fmt: skip


def at_the_end(long_form: "pd.DataFrame") -> "pd.DataFrame":
    return long_form[long_form["time"] == long_form["time"].max()]


def paragraph(text: str) -> Markup:
    return Markup("<p>{}</p>").format(text)


def table(frame: Any) -> Markup:
    """Of a DataFrame, or of what makes one."""
    import pandas as pd

    return Markup(
        pd.DataFrame(frame).to_html(
            index=False,
            escape=True,
            border=0,
            na_rep="",
            float_format="{:.5g}".format,
            max_rows=_MOST_ROWS,
            max_cols=_MOST_ROWS,
        )
    )


def row(values: Mapping[str, Any]) -> Markup:
    return table([values])


def displayed(*parts: Markup) -> str:
    return str(Markup('<div class="tex2jax_ignore mathjax_ignore">{}</div>').format(Markup("").join(parts)))
