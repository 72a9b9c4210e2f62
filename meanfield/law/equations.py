"""A community's equations, written out with its numbers."""

import numpy as np

from .community import Community


def written_out(community: Community) -> list[str]:
    """A line for each species, such as "dN1/dt = 3.6 N1 - 2.5 N1² - 0.18 N1 N2", to six digits."""
    return [f"dN{i + 1}/dt = {_sum(_terms(community, i))}" for i in range(len(community.species))]


def _terms(community: Community, i: int) -> list[tuple[float, str]]:
    own = f"N{i + 1}"
    terms = [(community.growth[i], own), (community.effects[i, i], f"{own}²")]
    terms += [
        (community.effects[i, j], f"{own} N{j + 1}") for j in np.flatnonzero(community.effects[i]) if j != i
    ]
    return [(float(coefficient), factors) for coefficient, factors in terms if coefficient]


def _sum(terms: list[tuple[float, str]]) -> str:
    text = ""
    for coefficient, factors in terms:
        product = factors if abs(coefficient) == 1 else f"{abs(coefficient):.6g} {factors}"
        if text:
            text += f" - {product}" if coefficient < 0 else f" + {product}"
        else:
            text = f"-{product}" if coefficient < 0 else product
    return text or "0"
