"""Patterns about a stable flat state: those that grow (Turing 1952), and those that noise keeps up (Butler and
Goldenfeld 2009).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import brentq

from meanfield.display import Brief, Parts
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, CommunityLike, Floats, as_community
from meanfield.law.landscape.landscape import Landscape, landscape_given
from meanfield.law.landscape.space import Space
from meanfield.law.timeline import in_a_constant_world, in_the_end
from meanfield.stability.attractors import where_it_rests
from meanfield.stability.states.state import Equilibrium

from .waves import Waves, growth_of_waves, waves_of

_MOST_WAVES = 1500  # in the tables and in the search for a threshold
_REACH, _TRIALS = 1e4, 49  # a movement is varied from that far below all the others to that far above
_ROUNDING = 1e-10  # of the largest entry of the Jacobian


@dataclass(frozen=True, repr=False)
class Patterns(Brief):
    """`growth_rate` and `wavelength`, in cells, are those of the pattern that grows fastest or fades slowest.

    `waves` has them for each wave. `thresholds` has each `movement` of one `species` at which patterns appear, `above`
    it or below. `spectrum` has the `variance` of each species' amplitude that noise keeps up, over the size of a place
    and the number of places; a random scatter has the species' density there. It is empty once patterns grow.
    """

    community: Community
    space: Space
    state: Equilibrium
    growth_rate: float
    wavelength: float | None
    waves: pd.DataFrame
    thresholds: pd.DataFrame
    spectrum: pd.DataFrame
    _waves: Waves = field(repr=False)

    @property
    def sentence(self) -> str:
        shape = f" with a wavelength of {self.wavelength:.4g} cells" if self.wavelength else ""
        flat = f"The flat state {self.state.label}"
        if self.growth_rate > 0:
            moving = self.waves["frequency"][self.waves["growth_rate"].idxmax()] > 0
            kind = "An oscillating pattern" if moving else "A pattern"
            return (
                f"{flat} is stable when mixed, but not here. {kind}{shape} grows fastest, at the rate "
                f"{self.growth_rate:.6g}."
            )
        if self.growth_rate == 0:
            return f"{flat} is neutral here: no pattern grows in the equations, but one{shape} does not fade."
        return (
            f"{flat} is stable here too: in the equations every pattern fades. The slowest{shape and f',{shape},'} "
            f"has the growth rate {self.growth_rate:.6g}."
        )

    def _brief(self) -> Parts:
        return self.sentence, self.thresholds


class _Flat(NamedTuple):
    """Among the species that are present."""

    state: Equilibrium
    present: np.ndarray
    jacobian: Floats


def patterns(community: CommunityLike, *, space: Space | None = None) -> Patterns:
    """The growth of each wavelength about the stable well-mixed state, on a scenario's landscape or on `space`.

    Examples:
        >>> import syneco
        >>> plankton = syneco.from_equations({"u": "u/2 + u^2/2 - u*v", "v": "u*v - v^2/2"}, initial=[0.3, 0.7])
        >>> found = syneco.patterns(plankton, space=syneco.Space(width=32, height=1, movement={"u": 1, "v": 40}))
        >>> round(found.growth_rate, 5), round(found.wavelength, 2)
        (0.02277, 10.67)
    """
    landscape = landscape_given(community, space, in_the_end(in_a_constant_world(as_community(community))))
    if not landscape.is_uniform:
        cause = (
            f"{min(landscape.values)} differs from place to place" if landscape.values
            else "the edges are lethal" if landscape.places.is_lethal
            else "the links gather individuals in some patches"
        )  # fmt: skip
        raise NotApplicableError(
            f"there is no flat state to disturb, since {cause}; `syneco run` solves the equations"
        )
    flat, waves, species = (
        flat_state(landscape.community),
        waves_of(landscape.space),
        landscape.community.species,
    )
    rates = landscape.hop_rates[flat.present]
    roots = _growth(flat, rates, waves.decay)
    best = int(roots.real.argmax())
    shown = np.union1d(np.geomspace(1, len(roots), _MOST_WAVES).round().astype(int) - 1, [best])
    shown = np.arange(len(roots)) if len(roots) <= _MOST_WAVES else shown
    table = pd.DataFrame(
        {"wave": shown + 1, "wavelength": waves.wavelength[shown], "decay": waves.decay[shown]}
        | {"growth_rate": roots.real[shown], "frequency": np.abs(roots.imag[shown])}
    )
    names = [species[i] for i in flat.present]
    thresholds = [
        (name, *found) for k, name in enumerate(names) for found in _thresholds(flat, rates, k, table)
    ]
    spectrum = table[["wave", "wavelength"]].merge(pd.DataFrame({"species": names}), how="cross")
    is_stable = roots.real[best] < 0
    spectrum = spectrum.assign(
        variance=_variances(flat, rates, waves.decay[shown]).ravel() if is_stable else np.nan
    )
    return Patterns(
        landscape.community, landscape.space, flat.state, float(roots.real[best]),
        None if np.isnan(waves.wavelength[best]) else float(waves.wavelength[best]), table,
        pd.DataFrame(thresholds, columns=["species", "movement", "above", "wavelength"]),
        spectrum.dropna(subset="variance"), waves,
    )  # fmt: skip


def flat_state(community: Community) -> _Flat:
    fate = where_it_rests(community)
    if fate.kind != "equilibrium" or (state := fate.equilibrium) is None:
        raise NotApplicableError(f"patterns are found about a stable equilibrium, but {fate.description}")
    if not len(present := np.flatnonzero(state.density > 0)):
        raise NotApplicableError("the equations lose every species, so nothing is left to form a pattern")
    jacobian = community.law.drift.jacobian(state.density)[np.ix_(present, present)]
    if not (state.has_jacobian and np.isfinite(jacobian).all()):
        raise NotApplicableError(f"the rates have no derivatives at {state.label}")
    return _Flat(state, present, jacobian)


def has_growing_patterns(landscape: Landscape, community: Community) -> bool:
    """On a uniform landscape, about where that community rests. False where that is not known."""
    try:
        flat, decay = flat_state(community), waves_of(landscape.space).decay
    except NotApplicableError:
        return False
    return bool(
        _growth(flat, landscape.hop_rates[flat.present], decay[:: len(decay) // _MOST_WAVES + 1]).real.max()
        > 0
    )


def _growth(flat: _Flat, rates: Floats, decay: Floats) -> np.ndarray:
    roots = growth_of_waves(flat.jacobian, rates, decay)
    return np.where(np.abs(roots.real) < _ROUNDING * np.abs(flat.jacobian).max(), 1j * roots.imag, roots)


def _thresholds(flat: _Flat, rates: Floats, k: int, waves: pd.DataFrame) -> list[tuple[float, bool, float]]:
    """Of one species' movement, while the others keep theirs."""
    decay = waves["decay"].to_numpy()

    def growth(log: float) -> Floats:
        return growth_of_waves(
            flat.jacobian, np.where(np.arange(len(rates)) == k, np.exp(log), rates), decay
        ).real

    def excess(log: float) -> float:
        return growth(log).max() - _ROUNDING * np.abs(flat.jacobian).max()

    scales = np.append(rates[rates > 0], np.abs(flat.jacobian).max() or 1)
    logs = np.linspace(np.log(scales.min() / _REACH), np.log(scales.max() * _REACH), _TRIALS)
    grows, found = np.array([excess(log) > 0 for log in logs]), []
    for at in np.flatnonzero(np.diff(grows)):
        log = brentq(excess, logs[at], logs[at + 1], xtol=1e-12)
        found.append(
            (float(np.exp(log)), bool(grows[at + 1]), float(waves["wavelength"].iloc[growth(log).argmax()]))
        )
    return found


def _variances(flat: _Flat, rates: Floats, decay: Floats) -> Floats:
    """By wave and species, from the linear-noise approximation. Hops add noise as they flatten."""
    x, n = flat.state.density, len(flat.state.density)
    noise = np.zeros((n, n, 1))
    flat.state.community.law.noise(second_order=False).about(x[:, None], 0.0).add_noise(noise)
    local, of_hops = noise[..., 0][np.ix_(flat.present, flat.present)], np.diag(2 * rates * x[flat.present])
    return np.array(
        [
            solve_continuous_lyapunov(
                flat.jacobian - each * np.diag(rates), -local - each * of_hops
            ).diagonal()
            for each in decay
        ]
    )
