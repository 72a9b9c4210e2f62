"""The forecast of each step, given the weather that its replicate had."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meanfield import Community, NotApplicableError
from meanfield.finite_size.forecasts.exact import Forecast
from meanfield.finite_size.forecasts.restarted_expansion import restarted_forecast, steps_needed
from meanfield.finite_size.forecasts.weather import Weather
from meanfield.law.changes.possibility import expected_changes
from meanfield.law.changes.timelines import weather_keys
from meanfield.law.community import Floats

from .step_checks import RESTART_WORK, Steps, plain_steps

_MOST_STAYS = 400_000  # in all the replicates that are checked
_SPREADS = 4  # that keep a step from a trigger


def forecasts_in_weather(
    seed: int, interventions: pd.DataFrame,
    community: Community, sample: Floats, chosen: np.ndarray, size: float, times: Floats, ceiling: int,
) -> tuple[Steps, Forecast]:  # fmt: skip
    """`interventions` is the run's table of them, for the replicates of the sample."""
    formulas, duration, n = community.formulas, float(times[1]), len(community.species)
    if any(each.set.keys() - set(community.species) for each in formulas.triggers):
        raise NotApplicableError("no forecast follows a trigger that sets a parameter")
    count = int(np.clip(_MOST_STAYS / (expected_changes(community, times[-1]) + 1), 1, len(sample)))
    weather = Weather.written_out(community, weather_keys(seed, range(count)), float(times[-1]))
    stays, chosen = weather.stays_at(times), chosen[:count].copy()
    chosen &= np.diff(np.take_along_axis(weather.interventions, stays, axis=1)) == 0
    if formulas.triggers:  # hardly any are left once the steps that start near one are set aside below
        fired = interventions[(interventions["replicate"] < count) & (interventions["time"] > 0)]
        chosen[fired["replicate"], np.searchsorted(times, fired["time"]).clip(1, len(times) - 1) - 1] = False
    steps, time = plain_steps(sample, times, chosen)
    weather = replace(weather, replicate=steps.replicate, stay=stays[steps.replicate, time])
    needed = (
        steps_needed(community, steps.start, steps.time, size=size, duration=duration)
        + np.diff(stays)[steps.replicate, time]
    )
    afforded = np.isfinite(needed) & (
        np.cumsum(np.nan_to_num(needed, posinf=0)) * n * (n + 4) <= RESTART_WORK
    )
    steps, weather = steps.where(afforded), weather.of(afforded)
    forecast = restarted_forecast(
        community, steps.start, steps.time, size=size, duration=duration, ceiling=ceiling,
        some_ran_away=bool(np.isnan(steps.end).any()), weather=weather,
    )  # fmt: skip
    if formulas.triggers:
        forecast.usable[_is_near_a_trigger(steps, forecast, weather, size)] = False
    return steps, forecast


def _is_near_a_trigger(steps: Steps, forecast: Forecast, weather: Weather, size: float) -> np.ndarray:
    """Judged from the forecast alone, since choosing steps by how they ended would bias them."""
    n, values = steps.start.shape[1], weather.present_values
    reach = _SPREADS * np.sqrt(forecast.variance[:, :n]) + 2
    at_first, near = weather.driven.truths(steps.start.T / size, values), np.zeros(len(reach), bool)
    for centre in (steps.start, forecast.mean[:, :n]):
        for way in np.vstack([np.eye(n), -np.eye(n), np.ones(n), -np.ones(n)]):
            near |= (
                weather.driven.truths(np.maximum(centre + way * reach, 0).T / size, values) != at_first
            ).any(axis=0)
    return near
