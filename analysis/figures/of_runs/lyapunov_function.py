"""The Lyapunov function along the ODE and along some replicates."""

import numpy as np
from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import FAINT, INK, key, panels, styled
from meanfield import NotApplicableError

_PATHS = 12


@styled()
def draw_lyapunov_function(comparison: Comparison) -> Figure:
    proof = comparison._survey.proof
    if proof is None:
        raise NotApplicableError("no Lyapunov function was found for this community")
    figure, (ax,) = panels(1, height=3)
    times = comparison.over_time["time"].unique()
    values = proof.value(comparison._ensemble.sample[:_PATHS] / comparison.run.scenario.run.size)
    ax.plot(times, values.T, color=FAINT, lw=0.6)
    ax.plot(comparison.ode.time, proof.value(comparison.ode.density), color=INK, lw=1.8)
    shown = values[np.isfinite(values) & (values > 0)]
    if len(shown):
        ax.set_yscale("log")
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")  # the usual labels need the math parser
        ax.set(ylim=(np.quantile(shown, 0.02) / 100, 2 * shown.max()))
    ax.set(xlabel="time", ylabel=f"Lyapunov function V about {proof.equilibrium.label}")
    key(figure, {"ODE": {"lw": 1.8}, "replicates": {"color": FAINT}})
    return figure
