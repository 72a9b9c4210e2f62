"""A community's equations, written out with its numbers."""

from collections.abc import Sequence

import numpy as np

from .papers import Paper


def legend(species: Sequence[str]) -> str:
    return "; ".join(f"N{i + 1}: {name}" for i, name in enumerate(species))


def titled_equations(
    growth: np.ndarray, effects: np.ndarray, paper: Paper | None
) -> dict[str, Sequence[str]]:
    """Each set of equations under its title. A published model also has them in its paper's symbols."""
    symbolic = {f"From {paper.source}:": paper.equations} if paper else {}
    return {**symbolic, "With the numbers in use:": written_out(growth, effects)}


def written_out(growth: np.ndarray, effects: np.ndarray) -> list[str]:
    """A line for each species, such as "dN1/dt = 3.6 N1 - 2.5 N1² - 0.18 N1 N2", to six digits."""
    return [f"dN{i + 1}/dt = {_sum(_terms(i, growth[i], effects[i]))}" for i in range(len(growth))]


def _terms(i: int, growth: float, effects: np.ndarray) -> list[tuple[float, str]]:
    own = f"N{i + 1}"
    terms = [(growth, own), (effects[i], f"{own}²")]
    terms += [(effect, f"{own} N{j + 1}") for j, effect in enumerate(effects) if j != i]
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
