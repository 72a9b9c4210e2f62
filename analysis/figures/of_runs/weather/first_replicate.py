"""The first replicate's weather, and its counts beside the equations with that weather and without."""

from typing import Any

from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import FAINT, INK, MOST_PANELS, ODE_LINE, colour, key, panels, styled, wrapped
from meanfield import NotApplicableError
from meanfield.law.timeline import output_times
from scenarios.runs.run import first_weather

_MOST_PARAMETERS = 3


@styled()
def draw_weather(comparison: Comparison) -> Figure:
    if not (comparison._extended and comparison.community.formulas.has_weather):
        raise NotApplicableError("the run has no weather")
    settings, species = comparison.run.scenario.run, comparison.community.species[:MOST_PANELS]
    times, weather = output_times(settings.until, settings.samples), first_weather(comparison.run)
    if where := [
        column for column in ("patch", "x", "y") if column in weather
    ]:  # each parameter's first place
        place = weather.groupby(where, dropna=False, observed=True).ngroup()
        weather = weather[place == place.groupby(weather["parameter"]).transform("min")]
    paths = list(weather.groupby("parameter", sort=False))[:_MOST_PARAMETERS] if len(weather) else []
    figure, axes = panels(len(paths) + len(species), width=3.6, height=2.3)
    for ax, (name, path) in zip(axes, paths, strict=False):
        ax.stairs(path["value"], [*path["time"], settings.until], baseline=None, color=FAINT, lw=1)
        ax.set(xlabel="time", ylabel="value", xlim=(0, settings.until))
        ax.set_title(
            wrapped(f"weather: {name}" + ", in one place" * bool(path[where].notna().any(axis=None)), 34),
            fontweight="bold",
        )
    looks: dict[str, dict[str, Any]] = {
        "the first replicate": {"lw": 2.5, "alpha": 0.5},
        "equations in its weather": {"lw": 0.9, "color": INK},
        "plain equations": ODE_LINE,
    }
    for i, ax in enumerate(axes[len(paths) :]):
        ax.plot(
            times, comparison._ensemble.sample[0, :, i] / settings.size, color=colour(i), lw=2.5, alpha=0.5
        )
        ax.plot(times, comparison._extended.first[:, i], color=INK, lw=0.9)
        ax.plot(comparison.ode.time, comparison.ode.density[:, i], **ODE_LINE)
        ax.set(xlabel="time", ylabel="density", xlim=(0, settings.until), ylim=(0, None))
        ax.set_title(wrapped(species[i], 34), color=colour(i), fontweight="bold")
    key(figure, looks)
    return figure
