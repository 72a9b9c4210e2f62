"""The eigenvalues at the states that exist."""

from matplotlib.figure import Figure

from analysis.figures.style import FAINT, INK, colour, key, panels, species_key, styled
from meanfield import NotApplicableError
from meanfield.stability.states.state import Equilibrium
from meanfield.stability.survey import Survey, least_unstable_first


@styled()
def draw_eigenvalues(found: Survey, reached: Equilibrium | None) -> Figure:
    """The real parts at these states, which exist, and one state's complex plane."""
    shown = found.states
    if not shown:
        raise NotApplicableError(found.note or "no equilibrium exists")
    figure, (by_state, plane) = panels(2, width=4.8, height=3.8)
    for row, state in enumerate(shown):
        colours = [INK] * len(state.present) + [colour(i) for i in state.absent]
        by_state.scatter(state.roots.real, [row] * len(colours), c=colours, s=22, zorder=3)
    by_state.set_yticks(range(len(shown)), [f"{state.label[:24]} {state.stability}" for state in shown])
    by_state.set(xlabel="real part", ylim=(len(shown) - 0.5, -0.5))
    by_state.grid(axis="y", color="#eeeeee")
    chosen = reached or least_unstable_first(shown)[0]
    colours = [INK] * len(chosen.present) + [colour(i) for i in chosen.absent]
    plane.scatter(chosen.roots.real, chosen.roots.imag, c=colours, zorder=3)
    plane.set(
        xlabel="real part",
        ylabel="imaginary part",
        title=f"{chosen.label[:40]}: {chosen.stability} {chosen.kind}",
    )
    for ax in (by_state, plane):
        ax.axvline(0, color=FAINT, lw=1)
    dot = {"marker": "o", "ls": ""}
    invaders = {
        f"invasion by {name}": look | dot for name, look in species_key(chosen.community.species).items()
    }
    key(figure, {"among the survivors": dot} | invaders, 3)
    return figure
