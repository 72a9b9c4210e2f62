"""The fitted variance of each growth rate, as an environment that a scenario can run."""

from dataclasses import replace

import numpy as np

from meanfield import Community, with_events, with_parameters
from meanfield.law.community import Floats
from meanfield.law.formulas.text.printing import as_written
from meanfield.law.parameters import has_coefficients, parameter
from meanfield.text import significant

from .model.problem import Problem

_SHARE_OF_THE_PACE = 0.25  # a period must be brief beside the time in which the densities respond


def with_fitted_weather(community: Community, problem: Problem, variances: Floats) -> tuple[Community, str]:
    """Each growth rate is redrawn, independently of the others. Also returns a sentence that says how."""
    gaps = np.concatenate([np.diff(np.unique(each.times)) for each in problem.populations])
    every, sources = significant(min(float(np.median(gaps)), _SHARE_OF_THE_PACE / problem.pace), 2), {}
    for i, (name, variance) in enumerate(zip(community.species, variances.tolist(), strict=True)):
        community, driven = _with_a_growth_rate(community, i)
        sources[name] = {"every": every, "sd": {driven: significant((variance / every) ** 0.5, 4)}}
    return with_events(community, environment=sources), (
        f"In the scenario each growth rate is redrawn every {every:g} by itself, with the sd for its variance."
    )


def _with_a_growth_rate(community: Community, i: int) -> tuple[Community, str]:
    """And its name. An equation gets a new term, whose rate is 0 on average."""
    name, formulas = community.species[i], community.formulas
    if name not in formulas.equations or has_coefficients(community, i):
        limitation = f"{name}.effects.{name}"  # which then stays as it is, where a capacity would not
        return with_parameters(community, {limitation: parameter(community, limitation)}), f"{name}.growth"
    driven = f"{name}_weather"
    while driven in (*community.statement.names, *community.species):
        driven += "_"
    equation = f"{formulas.equations[name]} + {as_written(driven)}*{as_written(name)}"
    changed = replace(
        formulas,
        equations={**formulas.equations, name: equation},
        parameters={**formulas.parameters, driven: 0.0},
    )
    return community.but(formulas=changed), driven
