"""What small fluctuations of the weather add to the spread about a stable state: the linear response."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, solve_sylvester

from meanfield.errors import NotApplicableError
from meanfield.law.changes.driven_law import driven_law, weather_moves_totals
from meanfield.law.changes.sources import Record, Redrawn, Switching
from meanfield.law.community import Community, Floats
from meanfield.law.parameters import as_driven, long_run_means

_LARGEST_JUMP = 1 / 3  # of a density, in a catastrophe


@dataclass(frozen=True)
class Forcing:
    """What a source adds to the slopes: a row for each of its states, or one row for a score of 1."""

    source: Switching | Redrawn
    pushes: Floats

    def lagged(self, drift: Floats) -> Floats:
        """The covariance of the response with the push itself."""
        source, pushes, n = self.source, self.pushes, len(drift)
        if isinstance(source, Switching):
            # The pushes have the mean zero, so the generator's root at zero can be moved away.
            decay = source.generator - np.outer(np.ones(len(pushes)), source.shares) / source.usual_wait
            return solve_sylvester(drift, decay, -pushes.T * source.shares) @ pushes
        # Averaged over the phase, the correlation runs straight from one period's value to the next.
        blocks = expm(
            np.block([[drift * source.every, np.eye(n, 2 * n)], [np.zeros((2 * n, n)), np.eye(2 * n, k=n)]])
        )
        lap, flat, falling = np.split(blocks[:n], 3, axis=1)
        within = source.every * (falling + source.memory * (flat - falling))
        return np.linalg.solve(np.eye(n) - source.memory * lap, within) @ pushes.T @ pushes

    def spectrum(self, frequencies: Floats) -> np.ndarray:
        """Of the pushes, shaped (frequency, direction, direction)."""
        source, pushes, turning = self.source, self.pushes, frequencies[:, None, None]
        if isinstance(source, Switching):
            decay = source.generator - np.outer(np.ones(len(pushes)), source.shares) / source.usual_wait
            half = (
                (pushes.T * source.shares) @ np.linalg.inv(1j * turning * np.eye(len(decay)) - decay) @ pushes
            )
            return half + half.conj().transpose(0, 2, 1)
        angle, memory = turning * source.every, source.memory
        shape = (
            np.sinc(angle / 2 / np.pi) ** 2 * (1 - memory**2) / (1 - 2 * memory * np.cos(angle) + memory**2)
        )
        return source.every * shape * (pushes.T @ pushes)


def pushes_at(community: Community, state: Floats) -> tuple[list[Forcing], Floats]:
    """Relative to the densities of those present: each source's; and the catastrophes' covariance in unit time."""
    if weather_moves_totals(community):
        raise NotApplicableError("the weather changes a total that nothing draws back")
    driven, present = driven_law(community), state > 0

    def relative(changes: Floats) -> Floats:
        if changes[..., ~present].any():
            raise NotApplicableError("the weather brings in a species that is otherwise absent")
        return changes[..., present] / state[present]

    def slopes(values: dict[str, Floats]) -> Floats:
        count = len(next(iter(values.values())))
        everything = {name: np.full(count, value) for name, value in driven.stated.items()} | values
        return driven.law(everything).drift.slopes(np.tile(state[:, None], count)).T

    forcings, jumps = [], np.zeros((present.sum(),) * 2)
    for source in community.formulas.sources.values():
        if isinstance(source, Record):
            raise NotApplicableError("a record of the weather leaves no steady spread")
        if isinstance(source, Switching):
            by_state = slopes({name: np.array(each) for name, each in source.values.items()})
            forcings.append(Forcing(source, relative(by_state - source.shares @ by_state)))
        else:
            low, high = slopes(
                {name: driven.stated[name] + np.array([-1e-3, 1e-3]) * sd for name, sd in source.sd.items()}
            )
            forcings.append(Forcing(source, relative((high - low)[None] / 2e-3)))
    for each in community.formulas.recurring:
        after = state.copy()
        for i, factor, addition in each.on_species(community.species):
            after[i] = max(factor * state[i] + addition, 0)
        jump = relative(after - state)
        if (
            each.rate is None
            or each.set.keys() - set(community.species)
            or np.abs(jump).max(initial=0) > _LARGEST_JUMP
        ):
            raise NotApplicableError(
                f"the intervention {each.timing} is no small random push, which linear noise needs"
            )
        jumps += each.rate * np.outer(jump, jump)
    return forcings, jumps


def in_mean_weather(community: Community) -> Community:
    """With each parameter that switches at its long-run mean."""
    return as_driven(community, long_run_means(community.formulas.sources))


def mean_push(community: Community, state: Floats) -> Floats:
    """What the catastrophes add to each slope on average."""
    slopes = np.zeros(len(state))
    for each in community.formulas.recurring:
        for i, factor, addition in each.on_species(community.species):
            slopes[i] += (each.rate or 0) * ((factor - 1) * state[i] + addition)
    return slopes
