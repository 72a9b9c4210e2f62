"""The tables and figures that a paper gives about a community's equilibria."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from analysis.findings.findings import figure_of
from meanfield import Community, NotApplicableError, equilibrium, equilibrium_table, perturb
from meanfield.law.community import CommunityLike, as_community
from meanfield.stability.ordering_cases import MAX_CASE_SPECIES, ordering_cases
from meanfield.stability.states.state import format_roots


def state_results(
    community: CommunityLike, *, disturbed: Sequence[str] = (), until: float = 5
) -> dict[str, Any]:
    """Results by name, ready for `save`: "equilibria", "closed_forms.tex" and "interactions".

    Each state labelled in `disturbed` adds the figure "LABEL_disturbance", and the table "LABEL_cases" of
    every ordering of growth rates and disturbances. Closed forms and orderings are left out for a community
    that has too many species for them.

    Examples:
        >>> import syneco
        >>> list(syneco.state_results(syneco.model("dependent-prey")))
        ['equilibria', 'interactions', 'closed_forms.tex']
    """
    community = as_community(community)
    from analysis.findings.of_theory.closed_forms import as_latex  # a report does without SymPy

    results = {"equilibria": readable_equilibria(community), "interactions": figure_of(community)}
    with suppress(NotApplicableError):
        results["closed_forms.tex"] = as_latex(community)
    for label in [disturbed] if isinstance(disturbed, str) else disturbed:
        state = equilibrium(community, label)
        results[f"{label}_disturbance"] = figure_of(perturb(state, until=until, samples=1001))
        if len(community.species) <= MAX_CASE_SPECIES:
            results[f"{label}_cases"] = ordering_cases(state, until=until)
    return results


def readable_equilibria(community: Community) -> pd.DataFrame:
    table = equilibrium_table(community)
    return table.assign(eigenvalues=table["eigenvalues"].map(format_roots))
