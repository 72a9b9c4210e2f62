"""Closed forms as plain text, records and LaTeX."""

from typing import Any

import sympy

from meanfield import Community, closed_forms
from meanfield.stability.closed_forms import density_symbol

from . import latex_text


def as_records(community: Community) -> list[dict[str, Any]]:
    return [
        {
            "label": form.label,
            "state": dict(zip(community.species, map(str, form.state), strict=True)) if form.state else None,
            "conditions": None
            if form.never_exists
            else [f"{condition} > 0" for condition in form.conditions],
            "characteristic_polynomial": None if form.never_exists else str(form.characteristic),
        }
        for form in closed_forms(community)
    ]


def as_text(community: Community) -> str:
    lines = [
        "; ".join(f"N{i + 1}: {name}" for i, name in enumerate(community.species))
        + ". Every coefficient is positive."
    ]
    for record in as_records(community):
        lines += ["", record["label"]]
        if record["conditions"] is None:
            lines.append("  never exists as an isolated state")
            continue
        lines += [f"  N{i + 1} = {density}" for i, density in enumerate(record["state"].values())]
        lines.append(
            "  exists " + ("if " + " and ".join(record["conditions"]) if record["conditions"] else "always")
        )
        lines.append(f"  det(lambda I - J) = {record['characteristic_polynomial']}")
    return "\n".join(lines)


def as_latex(community: Community) -> str:
    bars = {density_symbol(i): rf"\bar{{N}}_{{{i + 1}}}" for i in range(len(community.species))}

    def display(expression: sympy.Expr, before: str = "", after: str = "") -> str:
        formula = sympy.latex(expression, symbol_names=bars, long_frac_ratio=3)
        return rf"\begin{{dmath*}}{before}{formula}{after}\end{{dmath*}}"

    lines = [
        r"\documentclass{article}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{iftex,amsmath,breqn}",
        r"\ifPDFTeX\usepackage[T1]{fontenc}\fi",
        *latex_text.declarations(community.species),
        r"\begin{document}",
    ]
    lines.append(
        "; ".join(f"$N_{{{i + 1}}}$: {latex_text.escape(name)}" for i, name in enumerate(community.species))
        + ". Every coefficient is positive."
    )
    for form in closed_forms(community):
        lines.append(rf"\subsection*{{{form.label}}}")
        if form.never_exists or form.state is None:
            lines.append("It never exists as an isolated state.")
            continue
        lines += [
            display(density, f"{bar} = ")
            for bar, density in zip(bars.values(), form.state, strict=True)
            if density != 0
        ]
        lines.append("It exists if" if form.conditions else "It always exists.")
        lines += [display(condition, after=" > 0") for condition in form.conditions]
        lines.append(display(form.characteristic, r"\det(\lambda I - J) = "))
    return "\n".join([*lines, r"\end{document}"])
