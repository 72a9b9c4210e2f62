"""`syneco equilibria`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from syneco.console import print_json, print_relations, print_table
from syneco.options import Json, takes_scenario

if TYPE_CHECKING:
    from meanfield.stability.equilibrium_states import Equilibrium
    from meanfield.stability.survey import Survey
    from scenarios import Scenario


_MOST_STATES = 32
_MOST_IN_FULL = 6  # species; with more, a row gives only the survivors and the leading root
_FIELDS = (
    "label", "feasible", "reason", "continuum", "eigenvalues", "stability", "internal_stability",
    "invasion_stability", "kind", "invasion_rates",
)  # fmt: skip


@takes_scenario()
def equilibria(
    scenario: "Scenario",
    symbolic: Annotated[bool, Option("--symbolic", help="Derive closed forms.")] = False,
    latex: Annotated[bool, Option("--latex", help="Print the closed forms as a LaTeX document.")] = False,
    as_json: Json = False,
) -> None:
    """List every state, with its stability."""
    from meanfield.stability.survey import survey

    community = scenario.community
    forms: dict[str, Any] = {}
    if symbolic or latex:
        from analysis.findings import closed_forms as formulas

        if not as_json:
            return print(formulas.as_latex(community) if latex else formulas.as_text(community))
        forms |= {"symbolic": formulas.as_records(community)} if symbolic else {}
        forms |= {"latex": formulas.as_latex(community)} if latex else {}
    print_relations(scenario, as_json)
    if as_json:
        return print_json(_content(community.species, survey(community)) | forms)
    _print(community.species, survey(community))


def _content(names: tuple[str, ...], found: "Survey") -> dict[str, Any]:
    from meanfield.stability.survey import is_certified

    records = [
        {field: getattr(state, field) for field in _FIELDS}
        | {
            "state": None if state.state is None else dict(zip(names, state.state.tolist(), strict=True)),
            "global": is_certified(state, found.proof),
            "jacobian": state.jacobian if state.feasible else None,
            "characteristic_polynomial": state.characteristic_polynomial if state.feasible else None,
        }
        for state in found.states
    ]
    weights = dict(zip(names, found.proof.weights, strict=True)) if found.proof else None
    return {"equilibria": records, "certificate": weights, "note": found.note}


def _print(names: tuple[str, ...], found: "Survey") -> None:
    import pandas as pd

    from meanfield.stability.survey import least_unstable_first

    states, proof, too_many = found
    existing = [state for state in states if state.feasible]
    print(f"Species: {'; '.join(f'{i + 1} {name}' for i, name in enumerate(names))}.")
    shown = existing if len(existing) <= _MOST_STATES else least_unstable_first(existing)
    print_table(pd.DataFrame(map(_row, shown)), _MOST_STATES, if_empty="No state is known to be reached.")
    for state in states if len(states) <= _MOST_STATES else []:
        if not state.feasible:
            print(f"{state.label} does not exist: {state.reason}.")
    stable = sum(state.stability == "stable" for state in states)
    print(too_many or f"{len(existing):,} of {len(states):,} exist; stable: {stable}.")
    if proof is None:
        return print("No certificate of global stability was found. That proves nothing either way.")
    weights = ", ".join(f"{weight:.4g}" for weight in proof.weights)
    principle = "" if proof.definite else ", and LaSalle's principle"
    print(
        f"{proof.equilibrium.label} attracts every positive start: "
        f"proved by a Lyapunov function with weights {weights}{principle}."
    )


def _row(state: "Equilibrium") -> dict[str, Any]:
    from meanfield.stability.survey import format_roots

    community, roots = state.community, state.eigenvalues
    in_full = len(community.species) <= _MOST_IN_FULL
    densities = state.density if in_full else state.density[list(state.present)]
    invaders = [name for name, rate in state.invasion_rates.items() if rate > 0]
    leading = roots if in_full else roots[roots.real == roots.real.max()]
    return {
        "state": state.label,
        "densities" if in_full else "survivors' densities": ", ".join(f"{value:.5g}" for value in densities),
        "stability": f"{state.stability} {state.kind}" + " (continuum)" * state.continuum,
        "survivors alone": state.internal_stability,
        "invaded by": ", ".join(name if in_full else str(community.index(name) + 1) for name in invaders),
        "eigenvalues" if in_full else "leading eigenvalue": format_roots(leading),
    }
