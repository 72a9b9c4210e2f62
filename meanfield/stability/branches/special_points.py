"""Where along a branch an eigenvalue crosses the imaginary axis."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from meanfield.law.community import Floats
from meanfield.stability.states.state import Equilibrium

from .continuation import Branch
from .hopf import Criticality, criticality

_ZERO_ROOT, _PAIR_SUM = 0, 1  # the first two tests; the others are the absent species' invasion rates
_CROSSES = 1e-4  # of a test's size at the neighbouring points; one that jumps across zero stays larger
_PUSH, _SYMMETRIC = 1e-3, 1e-8  # in log densities, and of the gross rates


class SpecialPoint(NamedTuple):
    kind: Literal["fold", "hopf", "transcritical", "pitchfork"]
    point: Floats
    state: Equilibrium
    place: float  # along the branch, in positions of its points
    changes_stability: bool
    invaders: tuple[int, ...] = ()  # the absent species that can invade on one side of it
    period: float | None = None  # of the cycles that are born at a Hopf point
    criticality: Criticality | None = None


class _LostError(Exception):
    pass


def special_points(branch: Branch, states: list[Equilibrium]) -> Iterator[SpecialPoint]:
    """Each test changes its sign at one kind of point. Two crossings within one step cancel, and are missed."""
    tests = np.array([_tests(state) for state in states])
    for test, values in enumerate(tests.T):
        for before, after in pairwise(np.flatnonzero(np.isfinite(values) & (values != 0)).tolist()):
            if values[before] * values[after] >= 0:
                continue
            if not (found := _located(branch, test, before, after)):
                branch.unresolved.append(float(branch.points[before, -1]))
            else:
                point, state, share = found
                if abs(_tests(state)[test]) > _CROSSES * np.abs(values[[before, after]]).max():
                    continue
                sides = {states[k].stability == "stable" for k in (before, after)}
                special = SpecialPoint(
                    "fold", point, state, before + share * (after - before), len(sides) == 2
                )
                yield from _classified(special, branch, test, branch.points[[before, after]])


def _tests(state: Equilibrium) -> Floats:
    roots = state.roots[: len(state.present)]
    roots = roots[np.isfinite(roots)]
    sums = np.array([a + b for a, b in combinations(roots, 2)])
    # Each product's sign, with the size of its smallest factor, which neither overflows nor underflows.
    products = [
        np.sign(np.prod(factors / np.where(factors == 0, 1, np.abs(factors))).real) * np.abs(factors).min()
        if len(factors)
        else 0.0
        for factors in (roots, sums)
    ]
    return np.concatenate([products, state.invasion])


def _located(branch: Branch, test: int, before: int, after: int) -> tuple[Floats, Equilibrium, float] | None:
    ends = branch.points[[before, after]]

    def point_at(share: float) -> Floats:
        if share in (0, 1):
            return ends[int(share)]
        # Exactly where two branches cross, Newton's method has no unique answer.
        for nearby in (share, share * (1 - 1e-7), share * (1 - 1e-5)):
            if (point := branch.between(ends[0], ends[1], nearby)) is not None:
                return point
        raise _LostError

    try:
        share = brentq(
            lambda share: _tests(branch.state(point_at(share)))[test], 0, 1, xtol=1e-11, disp=False
        )
        point = point_at(share)
    except (_LostError, ValueError):
        return None
    return point, branch.state(point), share


def _classified(special: SpecialPoint, branch: Branch, test: int, ends: Floats) -> Iterator[SpecialPoint]:
    state = special.state
    if test == _ZERO_ROOT:
        turns_back = np.prod(ends[:, -1] - special.point[-1]) > 0
        yield special if turns_back else special._replace(kind=_crossing_kind(branch, special.point))
    elif test == _PAIR_SUM:
        roots = state.roots[: len(state.present)]
        # Two real roots of opposite signs have a zero sum too, but nothing happens there.
        for root in roots[(roots.imag > 0) & (np.abs(roots.real) < 1e-6 * roots.imag)][:1]:
            yield special._replace(
                kind="hopf", period=float(2 * np.pi / root.imag), criticality=criticality(state, root.imag)
            )
    else:
        yield special._replace(kind="transcritical", invaders=(state.absent[test - 2],))


def _crossing_kind(branch: Branch, point: Floats) -> Literal["transcritical", "pitchfork"]:
    """Two branches with the same survivors cross. A pitchfork has no quadratic term along its zero mode."""
    face, densities = branch.face(point[-1]), point[:-1]
    at_point = face.linearised(np.log(densities[None]))
    left, _, right = np.linalg.svd(at_point.derivatives[0], full_matrices=False)
    beside = face.linearised(np.log(densities * (1 + _PUSH * np.outer([1, -1], right[-1]))))
    even_part = left[:, -1] @ ((beside.residuals * beside.gross).sum(axis=0) / at_point.gross[0])
    return "pitchfork" if abs(even_part) < _SYMMETRIC * _PUSH else "transcritical"
