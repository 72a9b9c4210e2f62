"""The kinds of table and figure that the five papers hold, for a reproduction script to choose from."""

from collections.abc import Sequence
from typing import Any

import meanfield
from meanfield import Community
from meanfield.tables import format_roots

from . import formulas, theory_figures


def state_tables(community: Community) -> dict[str, Any]:
    table = meanfield.equilibrium_table(community)
    table["eigenvalues"] = table["eigenvalues"].map(format_roots)
    return {
        "equilibria": table,
        "closed_forms.tex": formulas.as_latex(community),
        "interactions": theory_figures.interactions(community),
    }


def perturbations(community: Community, labels: Sequence[str], *, until: float = 5) -> dict[str, Any]:
    """For each state, the table of all orderings, and the curves and planes of one disturbance."""
    results: dict[str, Any] = {}
    for label in labels:
        state = meanfield.equilibrium(community, label)
        results[f"{label}_cases"] = meanfield.ordering_cases(state, until=until)
        results[f"{label}_disturbance"] = theory_figures.perturbation(
            meanfield.perturb(state, until=until, samples=1001)
        )
    return results
