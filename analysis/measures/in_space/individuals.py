"""Individuals beside the result of `invasion` or of `patterns`."""

import pandas as pd

from meanfield import InputError
from meanfield.stability.in_space.patterns import Patterns
from meanfield.stability.rare_species.invasion import Invasion
from scenarios import Scenario
from scenarios.runs.progress import Progress, Watch, watching
from scenarios.runs.workers.processes import worker_count
from scenarios.scenario import as_scenario, seeded

from .amplitudes import amplitudes
from .invaders import invaders
from .trials import Trials


def individuals_beside(
    prediction: Invasion | Patterns,
    scenario: Scenario,
    *,
    workers: int | None = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Simulate what was `predicted`, at the scenario's size and with its replicates and seed.

    The table has each `estimate`, with its 95% interval from `low` to `high`. For an invasion, a `quantity` is a growth
    rate or a front speed. For patterns, the rows are those of their `spectrum`.

    Examples:
        >>> import syneco
        >>> scenario = syneco.load("slow-invasion", size=2000, replicates=4, seed=1)
        >>> syneco.individuals_beside(syneco.invasion(scenario), scenario)["quantity"].tolist()
        ['growth when rare', 'front speed']
    """
    return measured(prediction, as_scenario(scenario), watching(progress), workers)


def measured(
    prediction: Invasion | Patterns, scenario: Scenario, watch: Watch, workers: int | None
) -> pd.DataFrame:
    if not isinstance(prediction, Invasion | Patterns):
        raise InputError(
            f"the prediction must be a result of invasion or patterns, not a {type(prediction).__name__}"
        )
    if prediction.space is None:
        raise InputError(
            "individuals are set beside these rates only on a landscape; well mixed, `syneco stability` has them invade"
        )
    if scenario.run.replicates < 2:
        raise InputError("replicates must be at least 2, since their scatter gives the intervals")
    trials = Trials(seeded(scenario).run, watch, worker_count(workers))
    return (
        invaders(prediction, trials) if isinstance(prediction, Invasion) else amplitudes(prediction, trials)
    )
