"""One species against another, for the most strongly coupled pairs."""

from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import FAINT, INK, ODE_LINE, colour, key, panels, styled, wrapped
from meanfield import NotApplicableError
from meanfield.law.relations import pairs_by_strength

_MOST_PAIRS, _PATHS, _MOST_ENDS = 4, 3, 400  # more would hide each other


@styled()
def draw_phase_planes(comparison: Comparison) -> Figure:
    community, size = comparison.community, comparison.run.scenario.run.size
    if len(community.species) < 2:
        raise NotApplicableError("a phase plane needs two species")
    pairs = sorted(pairs_by_strength(community)[:_MOST_PAIRS])
    figure, axes = panels(len(pairs), height=2.9)
    sample, ode = comparison._ensemble.sample / size, comparison.ode.density
    for (i, j), ax in zip(pairs, axes, strict=True):
        ax.plot(sample[:_PATHS, :, i].T, sample[:_PATHS, :, j].T, color=FAINT, lw=0.5)
        ax.scatter(
            sample[:_MOST_ENDS, -1, i], sample[:_MOST_ENDS, -1, j], s=9, color=INK, alpha=0.45, lw=0, zorder=3
        )
        ax.plot(ode[:, i], ode[:, j], **ODE_LINE)
        if comparison.fate.equilibrium:
            ax.plot(*comparison.fate.equilibrium.density[[i, j]], "*", ms=12, mfc="white", mec=INK, zorder=4)
        ax.set_xlabel(wrapped(community.species[i]), color=colour(i))
        ax.set_ylabel(wrapped(community.species[j]), color=colour(j))
    star = {"marker": "*", "ls": "", "ms": 12, "mfc": "white"}
    key(
        figure,
        {
            "ODE": ODE_LINE,
            "three replicates": {"color": FAINT},
            "end states": {"marker": ".", "ls": ""},
            "equilibrium": star,
        },
    )
    return figure
