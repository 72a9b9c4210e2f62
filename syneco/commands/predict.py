"""`syneco predict`."""

from typing import TYPE_CHECKING, Any

from .. import options
from ..console import note, print_json, print_relations, print_table
from ..options import Json, Out, takes_scenario

if TYPE_CHECKING:
    from meanfield.prediction import Prediction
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


@takes_scenario()
def predict(
    scenario: "Scenario", invaders: options.Invaders = 1, out: Out = None, as_json: Json = False
) -> None:
    """Predict noise, bias and extinction at --size."""
    import analysis
    import meanfield

    print_relations(scenario, as_json)
    if scenario.space:
        note("These predictions are for a well-mixed population; the grid is not taken into account.")
    run = scenario.run
    result = meanfield.predict(
        scenario.community, size=run.size, until=run.until, samples=run.samples, invaders=invaders
    )
    noise, extinction = result.stationary, result.extinction
    tables = _tables(result) if out or as_json else {}
    if out:
        files = tables | {"quasi_stationary": extinction and extinction.quasi_stationary}
        files["noise"] = analysis.plot(noise) if noise and noise.equilibrium.present else None
        analysis.save(out, {name: item for name, item in files.items() if item is not None})
    if as_json:
        return print_json(_content(result, tables))
    _print(result, invaders)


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


def _print(result: "Prediction", invaders: int) -> None:
    import pandas as pd

    noise, extinction, transient = result.stationary, result.extinction, result.transient
    print(f"At size {result.size:g}, {result.fate.description}.")
    if noise:
        table = pd.DataFrame({"species": result.community.species, "equilibrium": noise.equilibrium.density})
        table = table.assign(mean=noise.mean, sd=noise.covariance.diagonal() ** 0.5)
        table["quasi-cycle period"] = table["species"].map(noise.quasi_cycle_periods())
        print_table(table)
    if extinction:
        print(
            f"Mean time to the first extinction: {extinction.mean_time:.5g} (from {extinction.states:,} states)."
        )
    if transient:
        print(f"Chance of an extinction by t = {transient.time[-1]:g}: {transient.any_extinct[-1]:.4f}.")
    for warning in result.warnings:
        print(warning)
    lacking: dict[str, list[str]] = {}
    for key in ("covariance", "mean", "trajectory", "extinction_time", "extinction_chance"):
        if _PARTS[key] in result.reasons:
            lacking.setdefault(result.reasons[_PARTS[key]], []).append(key.replace("_", " "))
    for reason, keys in lacking.items():
        print(f"No {' or '.join(keys)}: {reason}.")
    if len(result.establishment):
        print(f"\nThe chance that {invaders} of an absent species establish:")
        print_table(result.establishment, 32)
