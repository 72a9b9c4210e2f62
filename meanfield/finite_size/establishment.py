"""A few invaders at a washed-out state, as a linear birth-death process (Kendall 1948)."""

import pandas as pd

from meanfield.errors import whole
from meanfield.law.causes import rate_table
from meanfield.stability.equilibrium_states import Equilibrium

MOST_INVADERS = 10**9


def establishment(state: Equilibrium, *, invaders: int = 1) -> pd.DataFrame:
    """For each absent species, the chance 1 - (death / birth)^invaders that its line never dies out.

    The residents are taken to stay at the equilibrium, which needs them to be many and internally stable.

    Examples:
        >>> import meanfield
        >>> without_prey = meanfield.equilibrium(meanfield.model("dependent-prey", d1=1.7), "E4")
        >>> meanfield.establishment(without_prey, invaders=3)["chance"].round(2).tolist()
        [0.61]
    """
    invaders = whole("invaders", invaders, 1, MOST_INVADERS)
    births, deaths = rate_table(state.community).per_capita(state.density)
    rows = [
        (
            state.label,
            name,
            births[i],
            deaths[i],
            rate,
            1 - (deaths[i] / births[i]) ** invaders if rate > 0 else 0.0,
        )
        for i, (name, rate) in zip(state.absent, state.invasion_rates.items(), strict=True)
    ]
    return pd.DataFrame(
        rows, columns=["state", "species", "birth_rate", "death_rate", "invasion_rate", "chance"]
    )
