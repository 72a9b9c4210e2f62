"""The equations that are shown are the ones that are solved and simulated."""

import re

import numpy as np
import pytest
from communities import HOSTILE, dense

import meanfield
from meanfield import Community
from meanfield.law.papers import PAPERS
from meanfield.law.parameters import parameter, stated_parameters
from meanfield.law.writing.equations import written_out


def evaluate(equation, values):
    total = 0
    for term in re.split(r" (?=[+-] )", equation.split(" = ")[1]):
        sign = -1 if term.startswith("-") else 1
        factors = re.sub(r"(\w+)²", r"\1 \1", term.lstrip("+- ")).split()
        total += sign * np.prod([values[factor] if factor in values else float(factor) for factor in factors])
    return total


def drift_of_the_individuals(community, densities):
    births, deaths = community.law.mass_action.per_capita(densities)
    return densities * (births - deaths)


def by_name(densities):
    return {f"N{i + 1}": density for i, density in enumerate(densities)}


@pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
def test_a_papers_equations_are_its_law(paper):
    generator = np.random.default_rng(1)
    numbers = {name: generator.uniform(0.5, 2) for name in stated_parameters(meanfield.model(paper.name))}
    community = meanfield.model(paper.name, **numbers)
    densities = generator.uniform(0.5, 2, len(paper.species))
    symbols = {
        name: parameter(community, name) for name in re.findall(r"\b[ad]\d+", " ".join(paper.equations))
    }
    shown = [evaluate(equation, symbols | by_name(densities)) for equation in paper.equations]
    assert shown == pytest.approx(drift_of_the_individuals(community, densities), rel=1e-12)
    assert [equation.split("/")[0] for equation in paper.equations] == [
        f"d{name}" for name in by_name(densities)
    ]


@pytest.mark.parametrize(
    "community", [HOSTILE, dense(11), Community(["a", "b"], [0, -1], [[0, 0], [3e-9, 1]], turnover=[1, 1])]
)
def test_any_community_is_written_out_with_its_numbers(community):
    densities = np.random.default_rng(1).uniform(0.5, 2, len(community.species))
    shown = [
        evaluate(equation, by_name(densities))
        for equation in written_out(community.growth, community.effects)
    ]
    assert shown == pytest.approx(drift_of_the_individuals(community, densities), abs=1e-4)
