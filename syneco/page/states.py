"""The table of equilibria, for the values on the page and for those that interventions leave."""

import numpy as np
from markupsafe import Markup

from analysis.findings.of_theory.equilibria import stability_in_words
from meanfield import Community
from meanfield.display import paragraph
from meanfield.law.timeline import epochs, up_to
from meanfield.stability.states.state import format_roots
from meanfield.stability.survey import is_certified, least_unstable_first, survey
from scenarios import Scenario

from .faults import explained

_MOST_STATES, _MOST_ROOTS = 16, 6


def states_html(scenario: Scenario) -> str:
    within = up_to(scenario.community, scenario.run.until)
    if not within.formulas.interventions:
        return _table(within)
    last = within.formulas.last_change
    return (
        paragraph("With the values on the page, before any intervention:")
        + _table(epochs(within)[0].community)
        + paragraph(f"After the interventions, from t = {last:g}:")
        + _table(within)
    )


def _table(community: Community) -> Markup:
    try:
        states, proof, note, is_complete = survey(community)
    except Exception as error:
        return paragraph(explained(error))
    existing = least_unstable_first(states)
    order = ", ".join(community.species)
    order = order if len(order) < 60 else "in the order of the species"
    rows = [Markup("<tr><th>state<th>densities: {}<th>stability<th>eigenvalues").format(order)]
    for state in existing[:_MOST_STATES]:
        leading = np.sort(state.roots)[::-1]
        cells = (
            state.label,
            ", ".join(f"{density:.3g}" for density in state.density),
            stability_in_words(state) + ", attracts all" * is_certified(state, proof),
            format_roots(leading[:_MOST_ROOTS]) + ", ..." * (len(leading) > _MOST_ROOTS),
        )
        rows.append(Markup("<tr class='{}'>" + "<td>{}" * len(cells)).format(state.stability, *cells))
    remarks = [
        note or ""
        if note or is_complete
        else "These are the states that a search found; there may be others."
    ]
    remarks += [f"These are the {_MOST_STATES} least unstable of {len(existing):,}."] * (
        len(existing) > _MOST_STATES
    )
    table = Markup("<table>{}</table>").format(Markup("").join(rows)) if existing else Markup()
    return table + paragraph(" ".join(remarks))
