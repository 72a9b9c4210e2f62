"""Closed forms of every state, in the papers' notation: each coefficient is a positive symbol."""

import textwrap
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, CommunityLike, as_community

from .equilibrium_states import equilibria
from .long_run import after_interventions

MAX_SPECIES = 6
MAX_COEFFICIENTS = 25  # a full 5 × 5 determinant already has 120 terms
EIGENVALUE = sympy.Symbol("lambda")


@dataclass(frozen=True)
class ClosedForm:
    """One candidate state. It exists where every entry of `conditions` is positive.

    `state` is None where the equations single out no point. `characteristic` is det(λI - J), written in
    the survivors' equilibrium densities N1, N2, ...
    """

    label: str
    state: tuple[sympy.Expr, ...] | None
    conditions: tuple[sympy.Expr, ...]
    characteristic: sympy.Expr | None

    def __repr__(self) -> str:
        state = (
            "no single point"
            if self.state is None
            else textwrap.shorten(str(self.state), 100, placeholder=" ...")
        )
        return f"<ClosedForm {self.label}: {state}>"

    @property
    def never_exists(self) -> bool:
        return self.state is None or any(condition.is_nonpositive for condition in self.conditions)


def density_symbol(i: int) -> sympy.Symbol:
    return sympy.Symbol(f"N{i + 1}", positive=True)


def coefficients(community: Community) -> tuple[sympy.Matrix, sympy.Matrix]:
    """The growth vector and the interaction matrix as signed symbols: a1 or d1, a11, a12, ..."""
    n, paper = len(community.species), community.paper
    growth_signs, signs = np.sign(community.growth).astype(int), np.sign(community.effects).astype(int)
    if paper:  # a coefficient that happens to be zero still belongs to the model
        growth_signs = np.array([-1 if i + 1 in paper.dying else 1 for i in range(n)])
        signs = -np.eye(n, dtype=int)
        for name, sign in paper.interactions.items():
            signs[int(name[1]) - 1, int(name[2]) - 1] = sign
    growth = [
        sign * sympy.Symbol(f"{'d' if sign < 0 else 'a'}{i + 1}", positive=True)
        for i, sign in enumerate(growth_signs.tolist())
    ]
    effects = sympy.Matrix(
        n, n, lambda i, j: int(signs[i, j]) * sympy.Symbol(f"a{i + 1}{j + 1}", positive=True)
    )
    return sympy.Matrix(growth), effects


def closed_forms(community: CommunityLike) -> list[ClosedForm]:
    """Every candidate state as SymPy expressions, for any numbers with this community's signs.

    Examples:
        >>> import syneco
        >>> syneco.closed_forms(syneco.model("dependent-prey"))[3].state
        (0, a2/a22, a3/a33)
    """
    community = after_interventions(as_community(community))
    community = community.as_lotka_volterra("closed forms are derived")
    if len(community.species) > MAX_SPECIES or np.count_nonzero(community.effects) > MAX_COEFFICIENTS:
        raise NotApplicableError(
            f"closed forms are derived for up to {MAX_SPECIES} species and {MAX_COEFFICIENTS} non-zero effects; "
            "beyond that they run to many pages"
        )
    growth, effects = coefficients(community)
    return [_derive(state.label, list(state.present), growth, effects) for state in equilibria(community)]


def _derive(label: str, present: list[int], growth: sympy.Matrix, effects: sympy.Matrix) -> ClosedForm:
    block = -effects.extract(present, present)
    denominator = _determinant(block)
    if denominator == 0:
        return ClosedForm(label, None, (), None)
    state = [sympy.Integer(0)] * len(growth)
    for column, i in enumerate(present):  # Cramer's rule
        replaced = block.copy()
        replaced[:, column] = growth.extract(present, [0])
        state[i] = sympy.factor(_determinant(replaced)) / sympy.factor(denominator)
    barred = sympy.Matrix([density_symbol(i) if i in present else 0 for i in range(len(growth))])
    invasion = growth + effects * barred
    factors = [EIGENVALUE - invasion[i] for i in range(len(growth)) if i not in present]
    factors += [
        _block_polynomial([present[k] for k in part], effects)
        for part in block.strongly_connected_components()
    ]
    return ClosedForm(label, tuple(state), _conditions([state[i] for i in present]), sympy.Mul(*factors))


def _determinant(matrix: sympy.Matrix) -> sympy.Expr:
    if not matrix.rows:
        return sympy.Integer(1)
    exact = DomainMatrix.from_Matrix(matrix)
    return (-1) ** matrix.rows * exact.domain.to_sympy(exact.charpoly()[-1])


def _block_polynomial(members: list[int], effects: sympy.Matrix) -> sympy.Expr:
    """det(λI - diag(N) A) for species that all affect each other, as a sum of principal minors."""
    return sympy.Add(
        *(
            EIGENVALUE ** (len(members) - order)
            * sympy.Add(
                *(
                    _determinant(-effects.extract(list(some), list(some)))
                    * sympy.Mul(*map(density_symbol, some))
                    for some in combinations(members, order)
                )
            )
            for order in range(len(members) + 1)
        )
    )


def _conditions(densities: list[sympy.Expr]) -> tuple[sympy.Expr, ...]:
    """What must be positive for every density to be, without the factors whose sign is already known."""
    known: list[sympy.Expr] = []
    pending = list(densities)
    while pending:
        reduced = [_unsigned_part(density, known) for density in pending]
        simplest = min(
            range(len(pending)), key=lambda k: len(sympy.Mul.make_args(reduced[k].as_coeff_Mul()[1]))
        )
        pending.pop(simplest)
        if not _follows(reduced[simplest], known):
            known.append(reduced[simplest])
    return tuple(known)


def _follows(condition: sympy.Expr, known: list[sympy.Expr]) -> bool:
    """Whether it is plainly positive, perhaps once a known `gain - loss > 0` is written gain = loss + slack."""
    slack = sympy.Dummy(positive=True)
    rewritten = [
        condition.subs(gain, gain - fact + slack).expand()
        for fact in known
        for gain in sympy.Add.make_args(fact)
        if gain.is_positive
    ]
    return any(form.is_positive for form in [condition, *rewritten])


def _unsigned_part(density: sympy.Expr, known: list[sympy.Expr]) -> sympy.Expr:
    sign, unsigned = sympy.Integer(1), []
    for factor in sympy.Mul.make_args(density):
        base, power = factor.as_base_exp()
        if base == 0:
            return base
        if base.is_negative or -base in known:
            sign *= (-1) ** abs(power)
        elif not (base.is_positive or base in known or power.is_even):
            unsigned.append(base)
    return sign * sympy.Mul(*unsigned)
