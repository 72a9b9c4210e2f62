"""Equilibria of any equations, by Newton's method from many starts. It proves nothing about those that it misses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield.law.community import Community, Floats

_STARTS_PER_SPECIES = 40
_SPREADS = (0.5, 1.0, 2.0, 3.0, 8.0)  # of the starts about the usual densities, in natural logarithms
_SCAN = np.linspace(-30, 30, 6001)  # for one species
_MOST_ITERATIONS, _LONGEST_STEP, _FURTHEST = 50, 2.0, 45.0  # in natural logarithms
_CONVERGED, _SAME = 1e-7, 1e-6
AT_ZERO = 1e-9  # of the gross rate
_UNFELT = 1e-8  # a density that moves the rates by less is running off to zero or infinity
_SINGULAR = 1e-9


class Linearised(NamedTuple):
    """Each equation is divided by its gross size. Derivatives are by log densities, and starts come first."""

    residuals: Floats
    derivatives: Floats
    gross: Floats


class Face:
    """The equations of a state in which exactly the species `present` survive, with the start's conserved totals."""

    def __init__(self, community: Community, present: Sequence[int]) -> None:
        self.community, self.present, self.drift = community, list(present), community.law.drift
        self.absent_plain = ~self.drift.proportional
        self.absent_plain[self.present] = False
        self.is_barred = self.drift.bars_linked_events(self.absent_plain)

    def states(self, logs: Floats) -> Floats:
        """Shaped (species, start), from logs shaped (start, survivor)."""
        states = np.zeros((len(self.community.species), len(logs)))
        states[self.present] = np.exp(logs.T)
        return states

    def linearised(self, logs: Floats) -> Linearised:
        drift, present, x = self.drift, self.present, self.states(logs)
        with np.errstate(all="ignore"):
            rates = drift.held_rates(x, 0.0, self.absent_plain)
            derivatives = drift.held_derivatives(x, 0.0, self.absent_plain)
            residuals, gross = rates[present].T, drift.rate_scales(x, derivatives)[present].T
            by_logs = (derivatives[np.ix_(present, present)] * x[present]).transpose(2, 0, 1)
            # Per capita, since Newton's method would otherwise slide to a root at zero.
            plain = np.flatnonzero(~drift.proportional[present])
            by_logs[:, plain, plain] -= residuals[:, plain]
            if len(totals := self.community.law.conserved):
                residuals = np.hstack([residuals, (x.T - self.community.initial) @ totals.T])
                gross = np.hstack([gross, (x.T + self.community.initial) @ np.abs(totals).T])
                by_logs = np.hstack([by_logs, totals[:, present] * x[present].T[:, None]])
            gross = np.where(gross > 0, gross, 1)
            return Linearised(residuals / gross, by_logs / gross[:, :, None], gross)

    def are_roots(self, logs: Floats) -> np.ndarray:
        """Nothing may flow into an absent species either."""
        at_rest = np.asarray((np.abs(self.linearised(logs).residuals) <= AT_ZERO).all(axis=1))
        if not self.absent_plain.any():
            return at_rest
        x = self.states(logs)
        with np.errstate(all="ignore"):
            rates = self.drift.held_rates(x, 0.0, self.absent_plain)
            stay_away = (rates <= AT_ZERO * self.drift.rate_scales(x))[self.absent_plain].all(axis=0)
        return at_rest & stay_away

    def is_singular(self, logs: Floats) -> bool:
        return bool(
            np.linalg.svd(self.linearised(logs[None]).derivatives[0], compute_uv=False).min() < _SINGULAR
        )

    def searched(self) -> Floats:
        """The logs of the distinct roots that are found, those nearest the community's start first."""
        start = self.community.initial[self.present]
        usual = np.log(np.where(start > 0, start, self.community.initial.max() or 1))
        count = _STARTS_PER_SPECIES * len(usual)
        offsets = (
            np.random.default_rng(0).normal(size=(count, len(usual))) * np.resize(_SPREADS, count)[:, None]
        )
        starts = np.vstack([usual, usual + offsets])
        if len(usual) == 1:
            scanned = self.drift.held_rates(self.states(usual + _SCAN[:, None]), 0.0, self.absent_plain)
            signs = np.sign(scanned[self.present[0]])
            starts = np.vstack([starts, usual + _SCAN[:-1][signs[1:] != signs[:-1], None]])
        roots = self.polished(starts, usual)
        distinct: list[Floats] = []
        for root in roots[np.argsort(np.abs(roots - usual).sum(axis=1), kind="stable")]:
            if not distinct or np.abs(np.array(distinct) - root).max(axis=1).min() > _SAME:
                distinct.append(root)
        return np.array(distinct).reshape(-1, len(usual))

    def polished(self, starts: Floats, usual: Floats) -> Floats:
        """The roots to which Newton's method leads."""
        moving, arrived = starts, [starts[:0]]
        for _ in range(_MOST_ITERATIONS):
            if not len(moving):
                break
            steps = self._newton_steps(moving)
            lengths = np.abs(steps).max(axis=1)
            moving = moving + steps * (_LONGEST_STEP / np.maximum(lengths, _LONGEST_STEP))[:, None]
            arrived.append(moving[lengths < _CONVERGED])
            moving = moving[(lengths >= _CONVERGED) & (np.abs(moving - usual).max(axis=1) < _FURTHEST)]
        roots = np.vstack(arrived)
        if not len(roots):
            return roots
        felt = np.abs(self.linearised(roots).derivatives).max(axis=1)
        return roots[self.are_roots(roots) & ((felt > _UNFELT) | (felt == 0)).all(axis=1)]

    def _newton_steps(self, logs: Floats) -> Floats:
        """By least squares, which copes with conserved totals and with a continuum. NaN where nothing is defined."""
        residuals, derivatives, _ = self.linearised(logs)
        defined = np.isfinite(derivatives).all(axis=(1, 2)) & np.isfinite(residuals).all(axis=1)
        derivatives[~defined], residuals[~defined] = 0, np.nan
        across = derivatives.swapaxes(1, 2)
        normal, each = across @ derivatives, np.arange(logs.shape[1])
        normal[:, each, each] = normal[:, each, each] * (1 + 1e-13) + 1e-100
        return np.asarray(-np.linalg.solve(normal, across @ residuals[:, :, None])[:, :, 0])
