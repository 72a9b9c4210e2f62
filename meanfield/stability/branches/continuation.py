"""Following one branch of equilibria around its folds, by pseudo-arclength continuation (Keller 1977).

A point holds the survivors' densities and then the parameter.
"""

from collections.abc import Sequence

import numpy as np

from meanfield.law.community import Floats
from meanfield.stability.states.linearisation import at_point
from meanfield.stability.states.search import Face
from meanfield.stability.states.state import Equilibrium

from .family import Family

_USUAL_STEP, _LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.02, 0.06, 1e-9, 3000
_DENSITY_UNIT = 5  # a step changes a density by at most this many times as much of itself
_LARGEST_TURN = 0.25  # radians in one step
_DEEPEST_FALL = 0.8  # of a density, in one step
_VANISHED, _ESCAPED = 1e-5, 1e4  # of a species' usual density
_NEARLY_VANISHED = 1e-3  # likewise; a branch that is lost there has met the one without that species
_MOST_CORRECTIONS, _CONVERGED = 10, 1e-9
_DIFFERENCE = 1e-7  # of the parameter's unit


class Branch:
    """`usual` holds a typical density for each survivor."""

    def __init__(self, family: Family, present: Sequence[int], seed: Floats, usual: Floats) -> None:
        self.family, self.present, self._usual = family, list(present), usual
        self._highest = seed[:-1].copy()
        self._states: dict[bytes, Equilibrium] = {}
        #: The values at which it was lost, and those near which a special point could not be located.
        self.lost: list[float] = []
        self.unresolved: list[float] = []
        onwards, closed = self._followed(seed, 1)
        self.points = np.array([*([] if closed else self._followed(seed, -1)[0][:0:-1]), *onwards])

    def face(self, value: float) -> Face:
        return Face(self.family.at(value), self.present)

    def state(self, point: Floats) -> Equilibrium:
        if (key := point.tobytes()) not in self._states:
            face = self.face(point[-1])
            self._states[key] = at_point(face.community, face.states(np.log(point[None, :-1]))[:, 0])
        return self._states[key]

    def units(self, point: Floats) -> Floats:
        densities = np.maximum(point[:-1], 0.2 * np.minimum(self._usual, self._highest))
        return np.append(_DENSITY_UNIT * densities, self.family.unit(point[-1]))

    def between(self, first: Floats, second: Floats, share: float) -> Floats | None:
        """The branch's point across the chord of two of its points."""
        units = self.units(first)
        chord = (second - first) / units
        return self._corrected(first + share * (second - first), chord / np.linalg.norm(chord), units)

    def passes_through(self, seed: Floats) -> bool:
        gaps = self.points[:, -1] - seed[-1]
        crossed = np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (gaps[:-1] != gaps[1:]))
        if not self.present or not len(crossed):
            return bool(len(crossed))
        share = (gaps[crossed] / (gaps[crossed] - gaps[crossed + 1]))[:, None]
        guesses = ((1 - share) * self.points[crossed] + share * self.points[crossed + 1])[:, :-1]
        roots = self.face(seed[-1]).polished(np.log(guesses), np.log(seed[:-1]))
        return bool(
            (np.abs(np.vstack([np.log(guesses), roots]) - np.log(seed[:-1])).max(axis=1) < 1e-4).any()
        )

    def _followed(self, seed: Floats, sense: int) -> tuple[list[Floats], bool]:
        """The points in one direction, and whether they lead back to the seed."""
        points, step = [seed], _USUAL_STEP / 4
        heading = self._tangent(seed, sense * np.eye(len(seed))[-1])
        while heading is not None and step > _SHORTEST_STEP and len(points) < _MOST_STEPS:
            here, units = points[-1], self.units(points[-1])
            direction = heading / units / np.linalg.norm(heading / units)
            falls = np.maximum(-(direction * units / np.where(here, here, 1))[:-1], 1e-300)
            step = min(step, _DEEPEST_FALL / falls.max(initial=1e-300))
            there, onwards = self._stepped(here, direction, step, units)
            if there is None or onwards is None:
                step /= 3
                continue
            points.append(there)
            heading, step = onwards, min(1.6 * step, self._safe_step(here, there, step))
            self._highest = np.maximum(self._highest, there[:-1])
            if len(points) > 5 and _passes(here / units, there / units, seed / units):
                return [*points[:-1], seed], True
            vanished = there[:-1] < _VANISHED * np.minimum(self._usual, self._highest)
            if (
                there[-1] in (self.family.low, self.family.high)
                or (vanished | (there[:-1] > _ESCAPED * self._usual)).any()
            ):
                return points, False
        last, unit = points[-1], self.family.unit(points[-1][-1])
        at_the_end = min(last[-1] - self.family.low, self.family.high - last[-1]) < _VANISHED * unit
        if not (at_the_end or (last[:-1] < _NEARLY_VANISHED * np.minimum(self._usual, self._highest)).any()):
            self.lost.append(float(last[-1]))
        return points, False

    def _safe_step(self, here: Floats, there: Floats, step: float) -> float:
        """Longer than usual only if no eigenvalue's real part would then move by over half of itself."""
        before, after = (np.sort(self.state(point).eigenvalues.real) for point in (here, there))
        if len(before) != len(after):  # an absent species is held at zero at only one of them
            return _USUAL_STEP
        with np.errstate(all="ignore"):
            safe = 0.5 * step * np.min(np.abs(after / (after - before)), initial=np.inf)
        return min(safe, _LONGEST_STEP) if safe > _USUAL_STEP else _USUAL_STEP

    def _stepped(
        self, here: Floats, direction: Floats, step: float, units: Floats
    ) -> tuple[Floats | None, Floats | None]:
        """The next point and the tangent there, unless the step is too long to trust."""
        guess = here + step * direction * units
        inside = np.clip(guess[-1], self.family.low, self.family.high)
        at_the_end = inside != guess[-1]
        if at_the_end:
            guess = np.append(
                (here + (guess - here) * (inside - here[-1]) / (guess[-1] - here[-1]))[:-1], inside
            )
        # Holding the parameter is quicker, wherever the branch is not turning.
        there = self._corrected(guess, None if at_the_end or abs(direction[-1]) > 0.5 else direction, units)
        if there is None or np.linalg.norm((there - guess) / units) > _LARGEST_TURN * step:
            return None, None
        onwards = self._tangent(there, direction / units)
        if onwards is None or direction @ (onwards / units) < np.cos(_LARGEST_TURN) * np.linalg.norm(
            onwards / units
        ):
            return None, None
        return there, onwards

    def _corrected(self, guess: Floats, normal: Floats | None, units: Floats) -> Floats | None:
        """Newton's method within the plane through the guess, which is that of a fixed parameter without `normal`."""
        point = guess.copy()
        for _ in range(_MOST_CORRECTIONS):
            if (point[:-1] <= 0).any() or not self.family.low <= point[-1] <= self.family.high:
                return None
            system = self._linearised(point, units, by_parameter=normal is not None)
            if system is None:
                return None
            matrix, residuals = system
            matrix = np.vstack([matrix, np.eye(len(point))[-1] if normal is None else normal])
            correction = np.linalg.lstsq(matrix, np.append(-residuals, 0), rcond=1e-13)[0]
            point = np.append(
                point[:-1] + (correction * units)[:-1],
                point[-1] + (normal is not None) * correction[-1] * units[-1],
            )
            if np.abs(correction).max() < _CONVERGED:
                point[-1] = np.clip(point[-1], self.family.low, self.family.high)
                is_root = (point[:-1] > 0).all() and self.face(point[-1]).are_roots(np.log(point[None, :-1]))[
                    0
                ]
                return point if is_root else None
        return None

    def _tangent(self, point: Floats, sense: Floats) -> Floats | None:
        """Its product with `sense` is not negative."""
        units = self.units(point)
        system = self._linearised(point, units, by_parameter=True)
        if system is None:
            return None
        tangent = np.linalg.svd(np.vstack([system[0], np.zeros(len(point))]))[2][-1] * units
        return tangent if tangent @ sense >= 0 else -tangent

    def _linearised(
        self, point: Floats, units: Floats, *, by_parameter: bool
    ) -> tuple[Floats, Floats] | None:
        logs, value = np.log(point[None, :-1]), point[-1]
        residuals, derivatives, scales = (part[0] for part in self.face(value).linearised(logs))
        slope = np.zeros(len(residuals))
        if by_parameter:
            step = _DIFFERENCE * units[-1] * (1 if value < (self.family.low + self.family.high) / 2 else -1)
            beside = self.face(value + step).linearised(logs)
            if beside.residuals.shape[1] != len(residuals):  # just at this value another total is conserved
                return None
            slope = (beside.residuals[0] * beside.gross[0] / scales - residuals) / step
        matrix = np.column_stack([derivatives / point[:-1], slope]) * units
        if not (np.isfinite(matrix).all() and np.isfinite(residuals).all()):
            return None
        sizes = np.abs(matrix).max(axis=1, initial=0)
        sizes[sizes == 0] = 1
        return matrix / sizes[:, None], residuals / sizes


def _passes(start: Floats, end: Floats, point: Floats) -> bool:
    chord = end - start
    share = (point - start) @ chord / (chord @ chord)
    return bool(
        0 <= share <= 1 and np.linalg.norm(start + share * chord - point) < 0.1 * np.linalg.norm(chord)
    )
