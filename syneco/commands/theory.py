"""Commands that need no simulation."""

from math import prod
from typing import Annotated, Any

from typer import Option

from .. import options
from ..console import note, print_json, print_table, progress_bar
from ..options import Json, Out, takes_scenario


@takes_scenario()
def solve(
    scenario: Any,
    method: Annotated[str, Option(help="adaptive, or the papers' fixed-step rk4.")] = "adaptive",
    step: Annotated[float | None, Option(help="The step of rk4; 0.01 if left out.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Solve the ODE and find every dominance reversal."""
    import pandas as pd

    import meanfield

    names, settings = scenario.community.species, scenario.run
    ode = meanfield.solve(
        scenario.community, until=settings.until, samples=settings.samples, method=method, step=step
    )
    if out:
        from analysis import save, theory_figures

        save(
            out,
            {
                "solution": ode.to_frame(),
                "reversals": ode.reversals,
                "densities": theory_figures.solution(ode),
            },
        )
    if as_json:
        state = dict(zip(names, ode.density.T, strict=True))
        return print_json(
            {
                "status": ode.status,
                "blow_up_time": ode.blow_up_time,
                "time": ode.time,
                "state": state,
                "reversals": ode.reversals,
            }
        )
    options.print_relations(scenario)
    print_table(
        pd.DataFrame(
            {"species": names, "start": ode.density[0], f"end (t = {ode.time[-1]:g})": ode.density[-1]}
        )
    )
    if ode.blow_up_time is not None:
        print(f"blow-up: the solution grows without bound at t = {ode.blow_up_time:.6g}.")
    print_table(ode.reversals) if len(ode.reversals) else print("No species overtakes another.")


@takes_scenario()
def equilibria(
    scenario: Any,
    symbolic: Annotated[bool, Option("--symbolic", help="Derive closed forms.")] = False,
    latex: Annotated[bool, Option("--latex", help="Print the closed forms as a LaTeX document.")] = False,
    as_json: Json = False,
) -> None:
    """Every candidate state, its stability, and a proof of global stability if one is found."""
    import pandas as pd

    from meanfield.tables import format_roots, is_certified, survey

    community, names = scenario.community, scenario.community.species
    states, proof, too_many = survey(community)
    forms: dict[str, Any] = {}
    if symbolic or latex:
        from analysis import formulas

        forms = (
            {"latex": formulas.as_latex(community)} if latex else {"symbolic": formulas.as_records(community)}
        )
        if not as_json:
            return print(forms["latex"] if latex else formulas.as_text(community))
    if as_json:
        fields = (
            "label",
            "feasible",
            "reason",
            "continuum",
            "eigenvalues",
            "stability",
            "internal_stability",
            "invasion_stability",
            "kind",
            "invasion_rates",
        )
        records = [
            {field: getattr(state, field) for field in fields}
            | {
                "state": None if state.state is None else dict(zip(names, state.state.tolist(), strict=True)),
                "global": is_certified(state, proof),
                "jacobian": state.jacobian if state.feasible else None,
                "characteristic_polynomial": state.characteristic_polynomial if state.feasible else None,
            }
            for state in states
        ]
        weights = dict(zip(names, proof.weights, strict=True)) if proof else None
        return print_json({"equilibria": records, "certificate": weights, "note": too_many} | forms)
    options.print_relations(scenario)
    shown = (
        states
        if len(states) <= 32
        else sorted((s for s in states if s.feasible), key=lambda s: s.eigenvalues.real.max())
    )
    rows = [
        (
            state.label,
            ", ".join(f"{value:.5g}" for value in state.density),
            f"{state.stability} {state.kind}" + " (continuum)" * state.continuum,
            state.internal_stability,
            ", ".join(name for name, rate in state.invasion_rates.items() if rate > 0),
            format_roots(state.eigenvalues),
        )
        if state.feasible
        else (state.label, f"does not exist: {state.reason}", "", "", "", "")
        for state in shown
    ]
    print(f"Densities are of {', '.join(names)}.")
    print_table(
        pd.DataFrame(
            rows, columns=["state", "densities", "stability", "survivors alone", "invaded by", "eigenvalues"]
        ),
        32,
    )
    print(
        too_many
        or f"{sum(s.feasible for s in states):,} of {len(states):,} exist; "
        f"stable: {sum(s.stability == 'stable' for s in states)}."
    )
    if proof:
        listed = ", ".join(f"{weight:.4g}" for weight in proof.weights)
        print(
            f"{proof.equilibrium.label} attracts every positive start: "
            f"proved by a Lyapunov function with weights {listed}."
        )
    else:
        print("No certificate of global stability was found. That proves nothing either way.")


@takes_scenario()
def perturb(
    scenario: Any,
    state: Annotated[
        str | None, Option(metavar="LABEL", help="A label from `equilibria`; the attractor if left out.")
    ] = None,
    by: Annotated[str | None, Option(metavar="U1,U2,...", help="The disturbance of each species.")] = None,
    cases: Annotated[
        bool, Option("--cases", help="Tabulate every ordering of growth rates and disturbances.")
    ] = False,
    case: Annotated[int | None, Option(help="Follow one numbered case of that table.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Follow a small disturbance of a state, linearised and in full."""
    import meanfield
    from meanfield.perturbation import ordering_case

    community, settings = scenario.community, scenario.run
    chosen = meanfield.equilibrium(community, state) if state else meanfield.attractor(community).equilibrium
    if chosen is None:
        raise meanfield.InputError(
            "the equations reach no equilibrium from this start; name one with --state"
        )
    start: Any = [options.number("--by", part) for part in by.split(",")] if by else None
    if cases:
        table = meanfield.ordering_cases(chosen, start, until=settings.until)
        if out:
            from analysis import save

            save(out, {"cases": table})
        return (
            print_json({"state": chosen.label, "cases": table}) if as_json else print_table(table, len(table))
        )
    if case is not None:
        chosen, start = ordering_case(chosen, case, start)
    result = meanfield.perturb(chosen, start, until=settings.until, samples=settings.samples)
    if out:
        from analysis import save, theory_figures

        smooth = meanfield.perturb(chosen, start, until=settings.until, samples=2001)
        save(
            out,
            {
                "perturbation": result.to_frame(),
                "reversals": result.reversals,
                "disturbance": theory_figures.perturbation(smooth),
            },
        )
    if as_json:
        curves = {
            kind: dict(zip(community.species, getattr(result, kind).T, strict=True))
            for kind in ("linear", "nonlinear")
        }
        return print_json(
            {
                "state": chosen.label,
                "eigenvalues": chosen.eigenvalues,
                "time": result.time,
                "reversals": result.reversals,
            }
            | curves
        )
    print(
        f"{chosen.label} is a {chosen.stability} {chosen.kind}; u(0) = {', '.join(f'{u:.4g}' for u in result.linear[0])}."
    )
    print_table(result.reversals) if len(result.reversals) else print("No disturbance overtakes another.")


@takes_scenario()
def threshold(scenario: Any, vary: options.Vary = None, out: Out = None, as_json: Json = False) -> None:
    """Which state attracts, over one or two parameters."""
    import meanfield

    axes = options.grid(scenario, vary)
    with progress_bar("points", prod(map(len, axes.values()))) as advance:
        diagram = meanfield.threshold(scenario.community, axes, progress=advance)
    if out:
        from analysis import map_figures, save

        save(
            out,
            {
                "points": diagram.points,
                "boundaries": diagram.boundaries,
                "threshold": map_figures.threshold(diagram),
            },
        )
    if as_json:
        return print_json({"points": diagram.points, "boundaries": diagram.boundaries})
    print_table(
        diagram.points.fillna("")
        .value_counts(["attractor", "survivors", "certified"])
        .rename("points")
        .reset_index()
    )
    print_table(diagram.boundaries) if len(diagram.boundaries) else print(
        "The attractor is the same throughout."
    )


@takes_scenario()
def predict(scenario: Any, invaders: options.Invaders = 1, out: Out = None, as_json: Json = False) -> None:
    """Finite-size theory at --size: noise, the shift of the mean, establishment and extinction."""
    import numpy as np
    import pandas as pd

    import meanfield

    names, settings = scenario.community.species, scenario.run
    result = meanfield.predict(
        scenario.community,
        size=settings.size,
        until=settings.until,
        samples=settings.samples,
        invaders=invaders,
    )
    noise, extinction, transient = result.stationary, result.extinction, result.transient
    fluctuating = noise if noise and noise.equilibrium.present else None
    tables = {
        "trajectory": result.trajectory and result.trajectory.to_frame(),
        "autocorrelation": fluctuating and fluctuating.autocorrelation(),
        "spectrum": fluctuating and fluctuating.spectrum(),
        "establishment": result.establishment,
        "extinction_chance": transient
        and transient.to_frame().assign(any_extinct=np.repeat(transient.any_extinct, len(names))),
    }
    periods = noise.quasi_cycle_periods() if noise else {}
    parts = {
        "covariance": "stationary",
        "mean": "stationary",
        "trajectory": "trajectory",
        "extinction_time": "extinction",
        "extinction_chance": "transient",
    }
    reasons = {key: result.reasons[part] for key, part in parts.items() if part in result.reasons}
    if scenario.space:
        note("These predictions are for a well-mixed population; the grid is not taken into account.")
    if out:
        from analysis import save, theory_figures

        extras = {
            "quasi_stationary": extinction and extinction.quasi_stationary,
            "noise": fluctuating and theory_figures.noise(fluctuating),
        }
        save(out, {name: item for name, item in (tables | extras).items() if item is not None})
    if as_json:
        summary = {
            "size": settings.size,
            "attractor": result.fate.label,
            "covariance": noise and noise.covariance,
            "mean": noise and dict(zip(names, noise.mean, strict=True)),
            "extinction_time": extinction and extinction.mean_time,
            "quasi_cycle_periods": periods,
        }
        return print_json(summary | {"reasons": reasons, "warnings": result.warnings} | tables)
    print(f"At size {settings.size:g}, {result.fate.description}.")
    if noise:
        sd = np.sqrt(np.diag(noise.covariance))
        cycles = [periods.get(name) for name in names]
        print_table(
            pd.DataFrame(
                {
                    "species": names,
                    "equilibrium": noise.equilibrium.density,
                    "mean": noise.mean,
                    "sd": sd,
                    "quasi-cycle period": cycles,
                }
            )
        )
    if extinction:
        print(
            f"Mean time to the first extinction: {extinction.mean_time:.5g} (from {extinction.states:,} states)."
        )
    if transient:
        print(f"Chance of an extinction by t = {settings.until:g}: {transient.any_extinct[-1]:.4f}.")
    print(
        "\n".join(
            result.warnings
            + [f"No {key.replace('_', ' ')}: {reason}." for key, reason in reasons.items() if key != "mean"]
        )
    )
    if len(result.establishment):
        print(f"\nThe chance that {invaders} of an absent species establish:")
        print_table(result.establishment, 32)
