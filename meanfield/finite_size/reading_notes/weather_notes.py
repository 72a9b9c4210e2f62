"""Weather so fast and wide that it adds births and deaths of its own."""

from collections.abc import Iterator

import numpy as np

from meanfield.dynamics.integrators import fastest_rate
from meanfield.law.changes.driven_law import driven_law
from meanfield.law.changes.sources import Record, Switching
from meanfield.law.community import Community

_SCORES, _ODDS = np.polynomial.hermite_e.hermegauss(40)
_NOTABLE = 1.3  # times the events of the mean weather


def weather_notes(community: Community) -> Iterator[str]:
    for title, source in community.formulas.sources.items():
        if isinstance(source, Record) or source.usual_wait * fastest_rate(community) > 1:
            continue
        driven = driven_law(community)
        if isinstance(source, Switching):
            shares, values = source.shares, {name: np.array(each) for name, each in source.values.items()}
        else:
            shares, values = (
                _ODDS / _ODDS.sum(),
                {name: source.value(name, driven.stated[name], _SCORES) for name in source.sd},
            )
        values = {name: np.full(len(shares), value) for name, value in driven.stated.items()} | values
        rates = np.nan_to_num(
            driven.law(values).rates(np.tile(community.initial[:, None], len(shares))), posinf=0, neginf=0
        )
        changed = np.abs(driven.table.stoichiometry.T)
        swinging, steady = changed @ (np.abs(rates) @ shares), changed @ np.abs(rates @ shares)
        ratios = np.divide(swinging, steady, out=np.ones(len(steady)), where=steady > 0)
        if ratios.max() > _NOTABLE:
            yield (
                f"environment.{title} is so fast and wide that it adds noise of its own: a rate that keeps "
                f"changing its sign gives {community.species[ratios.argmax()]} {ratios.max():.2g} times the births and "
                "deaths of the mean weather. So the individuals are noisier than under white noise in the equations; "
                "a longer period with a smaller sd adds less."
            )
