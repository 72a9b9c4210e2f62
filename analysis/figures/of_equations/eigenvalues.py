"""The eigenvalues at the states that exist."""

from matplotlib.figure import Figure

from analysis.figures.style import FAINT, INK, colour, key, panels, species_key, styled
from meanfield import Community, NotApplicableError
from meanfield.stability.states.state import Equilibrium
from meanfield.stability.survey import least_unstable_first, survey

_MOST_STATES = 16


@styled()
def draw_eigenvalues(community: Community, reached: Equilibrium | None) -> Figure:
    """The real parts at the existing states (the least unstable, if many), and one state's complex plane."""
    states, _, too_many, _ = survey(community)
    if not any(state.feasible for state in states):
        raise NotApplicableError(too_many or "no equilibrium exists")
    least_unstable = least_unstable_first(states)[:_MOST_STATES]
    shown = [state for state in states if state in least_unstable]
    figure, (by_state, plane) = panels(2, width=4.8, height=3.8)
    for row, state in enumerate(shown):
        colours = [INK] * len(state.present) + [colour(i) for i in state.absent]
        by_state.scatter(state.roots.real, [row] * len(colours), c=colours, s=22, zorder=3)
    by_state.set_yticks(range(len(shown)), [f"{state.label[:24]} {state.stability}" for state in shown])
    by_state.set(xlabel="real part", ylim=(len(shown) - 0.5, -0.5))
    by_state.grid(axis="y", color="#eeeeee")
    chosen = reached or least_unstable[0]
    colours = [INK] * len(chosen.present) + [colour(i) for i in chosen.absent]
    plane.scatter(chosen.roots.real, chosen.roots.imag, c=colours, zorder=3)
    plane.set(
        xlabel="real part",
        ylabel="imaginary part",
        title=f"{chosen.label[:40]}: {chosen.stability} {chosen.kind}",
    )
    for ax in (by_state, plane):
        ax.axvline(0, color=FAINT, lw=1)
        ax.locator_params("x", nbins=6)
    dot = {"marker": "o", "ls": ""}
    invaders = {
        f"invasion by {name}": look | dot for name, look in species_key(chosen.community.species).items()
    }
    key(figure, {"among the survivors": dot} | invaders, 3)
    return figure
