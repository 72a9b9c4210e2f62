"""`syneco predict`."""

import sys
from typing import TYPE_CHECKING, Any

from syneco import options
from syneco.console import ShareBar, note, print_json, print_relations, print_table
from syneco.options import Json, Out, takes_scenario

if TYPE_CHECKING:
    from meanfield.finite_size.prediction import Prediction
    from scenarios import Scenario


# Each JSON key that may be null, and the part of a prediction whose reason explains it.
_PARTS = {
    "covariance": "stationary",
    "mean": "mean",
    "trajectory": "trajectory",
    "autocorrelation": "stationary",
    "spectrum": "stationary",
    "extinction_time": "extinction",
    "extinction_chance": "transient",
}
_TITLES = {
    "noise": "noise",
    "establishment": "invasions",
    "extinction": "time to extinction",
    "transient": "chance of extinction",
}


@takes_scenario()
def predict(
    scenario: "Scenario", invaders: options.Invaders = 1, out: Out = None, as_json: Json = False
) -> None:
    """Predict noise, bias and extinction at --size."""
    import analysis
    from meanfield.finite_size.prediction import PARTS, predict_in_parts

    print_relations(scenario, as_json)
    if scenario.space:
        note("These predictions are for a well-mixed population; the grid is not taken into account.")
    run, bar = scenario.run, ShareBar()
    parts = predict_in_parts(
        scenario.community,
        size=run.size,
        until=run.until,
        samples=run.samples,
        invaders=invaders,
        progress=bar.show,
    )
    for part in PARTS:
        with bar.working_on(_TITLES[part]):
            _, result = next(parts)
        if not as_json:
            _print_part(part, result, invaders)
    noise, extinction = result.stationary, result.extinction
    tables = _tables(result) if out or as_json else {}
    if out:
        files = tables | {"quasi_stationary": extinction and extinction.quasi_stationary}
        files["noise"] = analysis.plot(noise) if noise and noise.equilibrium.present else None
        analysis.save(out, {name: item for name, item in files.items() if item is not None})
    if as_json:
        print_json(_content(result, tables))


def _tables(result: "Prediction") -> dict[str, Any]:
    noise, transient = result.stationary, result.transient
    fluctuating = noise if noise and noise.equilibrium.present else None
    return {
        "trajectory": result.trajectory and result.trajectory.to_frame(),
        "autocorrelation": fluctuating and fluctuating.autocorrelation(),
        "spectrum": fluctuating and fluctuating.spectrum(),
        "establishment": result.establishment,
        "extinction_chance": transient
        and transient.to_frame().assign(
            any_extinct=transient.any_extinct.repeat(len(result.community.species))
        ),
    }


def _content(result: "Prediction", tables: dict[str, Any]) -> dict[str, Any]:
    noise, names = result.stationary, result.community.species
    content = tables | {
        "size": result.size,
        "attractor": result.fate.label,
        "description": result.fate.description,
        "covariance": noise and noise.covariance,
        "mean": dict(zip(names, noise.mean, strict=True)) if noise and noise.mean is not None else None,
        "extinction_time": result.extinction and result.extinction.mean_time,
        "quasi_cycle_periods": noise.quasi_cycle_periods() if noise else {},
        "warnings": result.warnings,
    }
    reasons = {
        key: result.reasons.get(part, "nothing fluctuates where no species survives")
        for key, part in _PARTS.items()
        if content[key] is None
    }
    return content | {"reasons": reasons}


def _print_part(part: str, result: "Prediction", invaders: int) -> None:
    extinction, transient = result.extinction, result.transient
    if part == "noise":
        _print_noise(result)
    elif part == "establishment" and len(result.establishment):
        print(f"\nThe chance that {invaders} of an absent species establish, among many residents at rest:")
        print_table(result.establishment, 32)
    elif part == "extinction" and extinction:
        digits = 5 if extinction.truncation_error < 1e-4 else 4
        print(
            f"Mean time to the first extinction: {extinction.mean_time:.{digits}g} (from {extinction.states:,} states)."
        )
    elif part == "extinction":
        _print_reasons(result, "extinction_time")
    elif part == "transient" and transient:
        chance = transient.any_extinct[-1]
        shown = f"{chance:.4g}" if chance > 1e-6 else "under 1e-06"  # the method's error is 1e-8
        print(f"Chance of an extinction by t = {transient.time[-1]:g}: {shown}.")
    elif part == "transient":
        _print_reasons(result, "extinction_chance")
    sys.stdout.flush()


def _print_noise(result: "Prediction") -> None:
    import pandas as pd

    print(f"At size {result.size:g}, {result.fate.description}.")
    if noise := result.stationary:
        table = pd.DataFrame({"species": result.community.species, "equilibrium": noise.equilibrium.density})
        table = table.assign(mean=noise.mean, sd=noise.covariance.diagonal() ** 0.5)
        table["quasi-cycle period"] = table["species"].map(noise.quasi_cycle_periods())
        print_table(table)
    for warning in result.warnings:
        print(warning)
    _print_reasons(result, "covariance", "mean", "trajectory")


def _print_reasons(result: "Prediction", *keys: str) -> None:
    lacking: dict[str, list[str]] = {}
    for key in keys:
        if _PARTS[key] in result.reasons:
            lacking.setdefault(result.reasons[_PARTS[key]], []).append(key.replace("_", " "))
    for reason, names in lacking.items():
        print(f"No {' or '.join(names)}: {reason}.")
