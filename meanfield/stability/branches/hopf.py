"""Whether the cycles that are born at a Hopf point attract."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import eig

from meanfield.law.community import Floats
from meanfield.stability.states.state import Equilibrium

from .vector_field import VectorField

Criticality = Literal["supercritical", "subcritical"]
_STEPS = (2e-3, 1e-3)  # in log densities; the two results must agree
_CANCELS = 1e-5  # of the coefficient's terms: what is left of them may be error


class Mode(NamedTuple):
    """The swing that neither grows nor shrinks, in log densities, and the covector that measures it."""

    frequency: float
    right: np.ndarray
    left: np.ndarray


def field_at(state: Equilibrium, frequency: float) -> tuple[VectorField, Floats]:
    own = state.density[list(state.present)]
    return VectorField(state.community, state.present, own, frequency), np.log(own)[:, None]


def swinging_mode(state: Equilibrium, frequency: float) -> Mode:
    field, logs = field_at(state, frequency)
    roots, lefts, rights = eig(field.jacobians(logs)[..., 0], left=True)
    k = np.argmin(np.abs(roots - 1j * frequency))
    return Mode(frequency, rights[:, k], lefts[:, k].conj() / (lefts[:, k].conj() @ rights[:, k]))


def criticality(state: Equilibrium, frequency: float) -> Criticality | None:
    """By the sign of the first Lyapunov coefficient (Kuznetsov 2004, section 5.4). None where that is about zero."""
    with np.errstate(all="ignore"):
        try:
            coarse, fine = (_terms(state, frequency, step) for step in _STEPS)
        except np.linalg.LinAlgError:
            return None
    value = fine.sum().real
    if not abs(value) > max(
        _CANCELS * max(np.abs(fine).sum(), frequency), 3 * abs(value - coarse.sum().real)
    ):
        return None
    return "supercritical" if value < 0 else "subcritical"


def _terms(state: Equilibrium, frequency: float, step: float) -> np.ndarray:
    """The higher derivatives are differences of the exact Jacobian, along the mode's real and imaginary parts."""
    (field, logs), (_, q, p) = field_at(state, frequency), swinging_mode(state, frequency)
    shifts = step * np.column_stack([0 * q.real, q.real, -q.real, q.imag, -q.imag])
    here, *beside = np.moveaxis(field.jacobians(logs + shifts), 2, 0)
    along_q = (beside[0] - beside[1] + 1j * (beside[2] - beside[3])) / (2 * step)  # B(q, ·)
    curvature = (sum(beside) - 4 * here) / step**2  # C(q, conjugate of q, ·)
    shift = np.linalg.solve(here, along_q @ q.conj())
    overtone = np.linalg.solve(2j * frequency * np.eye(len(q)) - here, along_q @ q)
    return np.array([p @ curvature @ q, -2 * p @ along_q @ shift, p @ along_q.conj() @ overtone])
